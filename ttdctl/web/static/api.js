// Talking to the server.

const token = new URLSearchParams(location.search).get("token") ?? "";
const TIMEOUT_MS = 30_000;

/** The server answered, and said no. Any other error means that it did not answer. */
export class Refusal extends Error {}

async function call(route, options) {
  const response = await fetch(`api/${route}`, {
    ...options,
    headers: { "X-Ttdctl-Token": token, "Content-Type": "application/json" },
    signal: AbortSignal.timeout(TIMEOUT_MS),
  });
  if (!response.ok) throw new Refusal(await response.text());
  return response.json();
}

export const reportAddress = (file) => `report/${file}?${new URLSearchParams({ token })}`;

export const get = (route) => call(route, {});
export const post = (route, data = {}) =>
  call(route, { method: "POST", body: JSON.stringify(data) });

/** Wrap a task so that calls made while it runs become one more run, and none pile up. */
export function coalesced(task) {
  let isRunning = false;
  let isWanted = false;
  return async () => {
    isWanted = true;
    if (isRunning) return;
    isRunning = true;
    try {
      while (isWanted) {
        isWanted = false;
        await task();
      }
    } finally {
      isRunning = false;
    }
  };
}
