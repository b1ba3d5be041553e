"""Size and depth checks that refuse input before it can overflow the stack or fill the memory."""
