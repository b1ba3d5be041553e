// Reads the cookie that gets a new random value at each sign-out, so that every tab can notice one.

const start = `${document.documentElement.dataset.signOutCookie}=`;

export const lastSignOut = () => document.cookie.split("; ").find((cookie) => cookie.startsWith(start)) ?? "";
