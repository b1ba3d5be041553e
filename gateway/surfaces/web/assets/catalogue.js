// A choice made with a pointer applies at once. Arrow keys change a list's value at each step, so
// the keyboard keeps the button.

const form = document.getElementById("arrange");
let byPointer = false;
form.addEventListener("pointerdown", () => (byPointer = true));
form.addEventListener("keydown", () => (byPointer = false));
form.addEventListener("change", () => byPointer && form.requestSubmit());
