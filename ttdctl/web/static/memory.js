// What this tab keeps over a reload. The token is in each key, so another bench starts afresh.

const key = (name) => `ttdctl-${name}${location.search}`;

export const recall = (name) => JSON.parse(sessionStorage.getItem(key(name)));
export const remember = (name, value) => sessionStorage.setItem(key(name), JSON.stringify(value));
