// The gateway gives one cookie a new random value at each sign-out, in whichever tab.

const start = `${document.documentElement.dataset.signOutCookie}=`;

export const lastSignOut = () => document.cookie.split("; ").find((cookie) => cookie.startsWith(start)) ?? "";
