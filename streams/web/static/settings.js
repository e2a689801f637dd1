// What this browser remembers. Storage may be forbidden, and then nothing is.

export function recall(name) {
  try {
    return localStorage.getItem(`forewarn.${name}`) ?? "";
  } catch {
    return "";
  }
}

export function remember(name, value) {
  try {
    localStorage.setItem(`forewarn.${name}`, value);
  } catch {
    // It holds until the page is closed.
  }
}
