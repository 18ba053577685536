// Follows a stream with the browser module, and keeps all that it reports.
import assert from "node:assert/strict";
import { follow, FollowError } from "../../addons/H3.Fx.Browser/h3fx.js";

/** The waits between attempts are noted and skipped, so that no test depends on the clock. */
export function watch(url, options = {}, listeners = {}) {
  const seen = { data: [], states: [], waits: [], positions: [] };
  const { setTimeout } = globalThis;
  const skipNextWait = () => {
    globalThis.setTimeout = (then, wait) => {
      globalThis.setTimeout = setTimeout;
      seen.waits.push(wait);
      return setTimeout(then, 1);
    };
  };
  seen.ended = follow(url, { message: ({ data }) => seen.data.push(data), ...listeners }, {
    onPosition: (position) => seen.positions.push(position),
    onState(state) {
      seen.states.push(state);
      if (state === "reconnecting") skipNextWait();
    },
    ...options,
  });
  return seen;
}

export async function completed(...args) {
  const seen = watch(...args);
  await seen.ended;
  return seen;
}

export async function failed(kind, ...args) {
  const seen = watch(...args);
  seen.error = await seen.ended.then(() => assert.fail(`It completed, but ${kind} was expected.`), (error) => error);
  assert.ok(seen.error instanceof FollowError, seen.error);
  assert.equal(seen.error.kind, kind, seen.error.message);
  return seen;
}

export async function until(condition) {
  while (!(await condition())) await new Promise(setImmediate);
}
