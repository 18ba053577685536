// The browser module against an H3.Fx server: node follow.js SCENARIO URL.
import assert from "node:assert/strict";
import { completed, failed, until, watch } from "./watching.js";

const [scenario, site] = process.argv.slice(2);

const send = async (path, body, method = "POST") => assert.ok((await fetch(site + path, { method, body })).ok);
const numbers = (count) => Array.from({ length: count }, (_, i) => `${i}`);

const scenarios = {
  async topic() {
    const seen = watch(`${site}topic`);
    await until(() => seen.positions.length);
    for (const text of numbers(20)) {
      if (text % 4 === 0) await send("cut");
      await send("topic", text);
    }
    await until(() => seen.data.includes("19"));
    assert.deepEqual(seen.data, numbers(20));
    assert.ok(seen.states.includes("reconnecting"));

    const { url, lastEventId } = seen.positions.at(-3);
    const reloaded = watch(url, { lastEventId });
    await until(() => reloaded.data.includes("19"));
    assert.deepEqual(reloaded.data, ["18", "19"]);
    await failed("reset", url, { lastEventId: "garbled" });
  },

  // A map that puts the present state first does so on each connection.
  async prepended() {
    const seen = watch(`${site}prepended`);
    const expected = ["now"];
    await until(() => seen.positions.length);
    for (const step of ["now", "now", "one", "now", "now"]) {
      expected.push(step);
      await (step === "one" ? send("topic", step) : send("cut"));
      await Promise.race([seen.ended, until(() => seen.data.length === expected.length)]);
    }
    assert.deepEqual(seen.data, expected);

    const reloaded = watch(`${site}prepended`, seen.positions.at(-1));
    await Promise.race([reloaded.ended, until(() => reloaded.data.length)]);
  },

  async feed() {
    const parts = { board: [], "board.snapshot": [], inbox: [], viewers: [] };
    const keep = ({ type, data }) => parts[type].push(data);
    const listeners = Object.fromEntries(Object.keys(parts).map((name) => [name, keep]));
    let [token, attempts] = ["good", 0];
    const headers = async () => (attempts++, { Authorization: `Bearer ${token}` });
    const refused = failed("refused", `${site}feed`, { headers }, listeners);
    await until(() => parts["board.snapshot"].length && parts.viewers.length);

    let count = 0;
    for (const enough = attempts + 4; attempts < enough && count < 900; count++) {
      await Promise.all([send("board", `${count}`), send("inbox", `${count}`)]);
    }
    await until(() => parts.board.length >= count && parts.inbox.length >= count);
    const { viewers, ...topics } = parts;
    assert.deepEqual(topics, { board: numbers(count), "board.snapshot": ["whole"], inbox: numbers(count) });
    assert.deepEqual(new Set(viewers), new Set(['["Ann"]']));
    await failed("reset", `${site}feed`, { headers, lastEventId: "garbled" }, listeners);

    token = "revoked";
    assert.equal((await refused).error.status, 401);
  },

  async run() {
    const data = [];
    const message = (event) => data.push(event.data) % 10 === 5 && send("cut");
    await completed(`${site}runs?count=30`, { method: "POST" }, { message });
    assert.deepEqual([data, await (await fetch(`${site}starts`)).json()], [numbers(30), 1]);
  },

  async endings() {
    const { error, positions } = await failed("failed", `${site}runs?count=3&fails=true`, { method: "POST" });
    assert.deepEqual([error.status, error.message], [502, "The model has gone away."]);

    // A page that is reloaded at the very end learns how it ended, and not merely that it has.
    const { url, lastEventId } = positions.at(-1);
    assert.deepEqual((await failed("failed", url, { lastEventId })).data, []);

    const stop = ({ data }) => data === "0" && send("runs/2", null, "DELETE");
    await failed("stopped", `${site}runs?count=100000`, { method: "POST" }, { message: stop });
    assert.equal((await failed("refused", `${site}runs/unknown`)).error.problem.status, 404);
  },

  async ownEnd() {
    assert.deepEqual((await completed(`${site}plain`)).data, ["0", "1", "Completed"]);
    assert.deepEqual((await failed("failed", `${site}plain?fails=true`)).data, ["0", "1"]);
  },
};

await scenarios[scenario]();
process.exit();
