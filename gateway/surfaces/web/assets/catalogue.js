// Submits the sort form as soon as a pointer changes it. Arrow keys change a select at each step, so
// keyboard users press the button instead.

const form = document.getElementById("arrange");
let byPointer = false;
form.addEventListener("pointerdown", () => (byPointer = true));
form.addEventListener("keydown", () => (byPointer = false));
form.addEventListener("change", () => byPointer && form.requestSubmit());
