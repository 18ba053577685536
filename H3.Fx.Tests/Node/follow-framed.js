// The browser module against servers that frame their own answers, good and bad: node follow-framed.js SCENARIO.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { follow } from "../../addons/H3.Fx.Browser/h3fx.js";
import { completed, failed, until, watch } from "./watching.js";

const EVENTS = { "Content-Type": "text/event-stream; charset=utf-8" };
const END = 'event: run-end\ndata: {"status":"completed"}\nid: run-end\n\n';

const item = (id) => `data: d${id}\nid: ${id}\n\n`;
const ends = (body, headers) => (response) => response.writeHead(200, { ...EVENTS, ...headers }).end(body);
const holds = (body, headers) => (response) => response.writeHead(200, { ...EVENTS, ...headers }).write(body);
const answers = (status, headers, body) => (response) => response.writeHead(status, headers).end(body);
const hangsUp = (response) => response.destroy();
const isSilent = () => {};
const within = (waits, ...ranges) =>
  assert.ok(waits.length === ranges.length && ranges.every(([min, max], i) => min <= waits[i] && waits[i] <= max),
    `${waits}`);

/** A server on loopback that gives each request the next of these replies. */
async function serve(...replies) {
  const requests = [];
  const server = createServer(async (request, response) => {
    const { method, url, headers } = request;
    const noted = { line: `${method} ${url}`, headers, body: await text(request), isOpen: true };
    response.on("close", () => (noted.isOpen = false));
    (replies[requests.push(noted) - 1] ?? answers(410))(response);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    url: `http://127.0.0.1:${server.address().port}/s`,
    requests,
    lines: () => requests.map(({ line }) => line),
    sent: (name) => requests.map(({ headers }) => headers[name]),
  };
}

const urlOf = async (...replies) => (await serve(...replies)).url;

const scenarios = {
  async parsing() {
    const bytes = new TextEncoder().encode(
      "\uFEFFdata: é€😀\r\ndata\rdata:  x\n: note\nid: 1\r\n\r\nevent: lost\n\nevent:\nother: y\ndata:a:b\nid: \0\r\r"
      + `event: constructor\ndata: z\n\nevent: named\ndata:\nid: 2\n\n${END}`);
    const splits = [...bytes.keys()].map((at) => [bytes.slice(0, at), bytes.slice(at)]);
    for (const chunks of [...splits, [...bytes].map((byte) => Uint8Array.of(byte))]) {
      globalThis.fetch = async () => new Response(ReadableStream.from(chunks), { headers: EVENTS });
      const events = [];
      const keep = ({ type, data, id }) => events.push([type, data, id]);
      await follow("http://127.0.0.1/", { message: keep, named: keep });
      assert.deepEqual(events, [["message", "é€😀\n\n x", "1"], ["message", "a:b", undefined], ["named", "", "2"]]);
    }
  },

  async halves() {
    const server = await serve(
      ends(`${item(1)}data: half\nid: 2\n`), ends(END.slice(0, -1)), ends("id: größe\n\n"), ends(item(3) + END));
    assert.deepEqual((await completed(server.url)).data, ["d1", "d3"]);
    assert.deepEqual(server.sent("last-event-id"), [undefined, "1", "1", undefined]);
    assert.equal(server.lines()[3], "GET /s?lastEventId=gr%C3%B6%C3%9Fe");
  },

  async bounds() {
    const mebibyte = "x".repeat(2 ** 20);
    for (const body of [`data: ${mebibyte.repeat(9)}`, `data: ${mebibyte}\n`.repeat(9)]) {
      const server = await serve(holds(body));
      await failed("invalid", server.url);
      await until(() => !server.requests[0].isOpen);
    }
    const many = await completed(await urlOf(ends(`data: ${mebibyte}\n\n: ${mebibyte}\n`.repeat(9) + END)));
    assert.equal(many.data.length, 9);

    const endless = (response) =>
      response.writeHead(400, { "Content-Type": "application/problem+json" }).write(mebibyte.repeat(9));
    assert.equal((await failed("refused", await urlOf(endless))).error.problem, undefined);
  },

  async endings() {
    await completed(await urlOf(ends(item(1)), answers(204)));
    for (const data of ["", "null", "{", '{"status":"new"}']) {
      await failed("invalid", await urlOf(ends(`event: run-end\ndata: ${data}\n\n`)));
    }
    await failed("lost", await urlOf(ends('event: run-end\ndata: {"status":"lost"}\n\n')));
    await failed("invalid", await urlOf(answers(200, { "Content-Type": "text/html" }, "Sign in")));
    for (const status of [400, 401, 403, 404, 500]) {
      assert.equal((await failed("refused", await urlOf(ends(item(1)), answers(status)))).error.status, status);
    }
    await assert.rejects(follow("no base", {}), TypeError);
    await assert.rejects(follow(await urlOf(), {}, { body: "on a GET" }), TypeError);
  },

  async resets() {
    const reset = (name) => `event: ${name}\ndata: expired\nid: r\n\n`;
    for (const name of ["topic-reset", "board.topic-reset", "board.snapshot"]) {
      const ignored = await failed("reset", await urlOf(ends(reset(name) + END)), {}, { "board.moved"() {} });
      assert.deepEqual(ignored.positions, []);

      const told = [];
      const server = await serve(ends(item(1) + reset(name)), ends(item(1) + END));
      await completed(server.url, {}, { [name]: ({ data }) => told.push(data) });
      assert.deepEqual([told, server.sent("last-event-id")[1]], [["expired"], "r"]);
    }
    await completed(await urlOf(ends(reset("unheard.snapshot") + END)));
  },

  async ids() {
    for (const first of [`${item(1)}data: none\n\n`, item(1) + item(1), `${item(1)}id\n\n`]) {
      await failed("not-resumable", await urlOf(ends(first), ends(END)));
    }
    for (const again of [item(1), item(2)]) {
      const { data } = await failed("not-resumable", await urlOf(ends(item(1) + item(2)), ends(again + END)));
      assert.deepEqual(data, ["d1", "d2"]);
    }
    await failed("not-resumable", await urlOf(ends(item(1)), ends(item(1) + END)));
    for (const next of [ends(END), answers(204)]) {
      const told = [];
      await completed(await urlOf(ends("data: none\n\n"), next), {}, { "topic-reset": ({ data }) => told.push(data) });
      assert.deepEqual(told, ["unknown"]);
    }
  },

  async backoff() {
    const now = Date.now();
    Date.now = () => now;
    const failures = [hangsUp, answers(429), answers(502), answers(503), answers(504), ends(": hello\n\n")];
    const { waits } = await completed(await urlOf(...failures, hangsUp, hangsUp, ends(item(1)), ends(END)));
    const doubled = [500, 1000, 2000, 4000, 8000, 16_000, 30_000, 30_000, 500];
    within(waits, ...doubled.map((wait) => [wait / 2, wait]));
    assert.notEqual(waits[6], waits[7]);

    const later = (after) => answers(503, { "Retry-After": after });
    const inAnHour = new Date(now + 3_600_000).toUTCString();
    const asked = await completed(await urlOf(later("soon"), later("7"), later(inAnHour), ends(END)));
    within(asked.waits, [250, 500], [7000, 8750], [300_000, 375_000]);

    const told = await completed(
      await urlOf(ends(`retry: 1000\n${item(1)}`), answers(502), ends(`retry: 9000\n${item(2)}`), ends(END)));
    within(told.waits, [250, 500], [1000, 1250], [9000, 11_250]);
  },

  // A quiet stream that is reauthorized again and again has no new id to show that it works.
  async quiet() {
    let now = 0;
    Date.now = () => (now += 2000);
    const { waits } = await completed(await urlOf(ends(""), ends(""), ends(""), ends(END)));
    within(waits, [250, 500], [250, 500], [250, 500]);
  },

  async silence() {
    const [{ setTimeout, clearTimeout }, timers] = [globalThis, new Set()];
    globalThis.setTimeout = (then, wait) => (wait === 45_000 ? (timers.add(then), then) : setTimeout(then, wait));
    globalThis.clearTimeout = (timer) => timers.delete(timer) || clearTimeout(timer);
    const server = await serve(isSilent, holds(item(1)), holds(item(2) + END));

    // The time that a listener takes is no silence of the server's.
    const timersInListener = [];
    const { ended } = watch(server.url, {}, { message: () => timersInListener.push(timers.size) });
    for (const isWaiting of [() => server.requests.length, () => timersInListener.length]) {
      await until(isWaiting);
      timers.forEach((fire) => fire());
    }
    await ended;
    assert.deepEqual([timersInListener, server.sent("last-event-id")], [[0, 0], [undefined, undefined, "1"]]);
    await until(() => server.requests.every(({ isOpen }) => !isOpen));
  },

  async starting() {
    const headers = { "Content-Type": "text/plain", "If-None-Match": "*", "X-Key": "k" };
    const post = { method: "post", body: "b", headers };
    for (const [first, resumeUrl, place] of [
      [ends(item(1), { "Content-Location": "a", Location: "b" }), "c", "/a"],
      [answers(202, { Location: "/b" }), undefined, "/b"],
      [ends(item(1)), "c", "/c"],
      [ends(item(1)), undefined, "/s"],
    ]) {
      const server = await serve(first, answers(502), ends(END));
      const { positions } = await completed(server.url, { ...post, resumeUrl: resumeUrl && new URL("c", server.url) });
      assert.deepEqual(server.lines(), ["POST /s", `GET ${place}`, `GET ${place}`]);
      assert.deepEqual([server.sent("x-key")[1], server.sent("if-none-match")], ["k", ["*", undefined, undefined]]);
      assert.deepEqual(positions[0], { url: new URL(place, server.url).href, lastEventId: "" });
    }

    const seeOther = await serve(answers(303, { Location: "/d" }), answers(503), ends(END));
    await completed(seeOther.url, { method: "POST" });
    assert.deepEqual(seeOther.lines(), ["POST /s", "GET /d", "GET /d"]);

    for (const [reply, kind] of [[hangsUp, "not-resumable"], [answers(503), "refused"], [answers(401), "refused"]]) {
      const [posted, put] = [await serve(reply, ends(END)), await serve(reply, ends(END))];
      await failed(kind, posted.url, { ...post, headers: () => headers });
      await completed(put.url, { method: "PUT", body: "b", headers: () => headers });
      assert.deepEqual([posted.lines(), put.requests.map(({ body }) => body)], [["POST /s"], ["b", "b"]]);
    }
  },

  async tokens() {
    const asked = [];
    const headers = async ({ unauthorized }) => ({ Authorization: `t${asked.push(unauthorized)}` });
    const server = await serve(answers(401), ends(item(1)), answers(401), answers(502), answers(401));
    await failed("refused", server.url, { headers });
    assert.deepEqual(server.sent("authorization"), ["t1", "t2", "t3", "t4", "t5"]);
    assert.deepEqual(asked, [false, true, false, true, true]);
    await failed("refused", await urlOf(answers(401), ends(END)), { headers: { Authorization: "fixed" } });

    const away = new Error("There is no token.");
    await assert.rejects(watch(await urlOf(ends(END)), { headers: () => Promise.reject(away) }).ended, away);
    let calls = 0;
    const flaky = () => (++calls === 2 ? Promise.reject(away) : {});
    await completed(await urlOf(ends(item(1)), ends(END)), { headers: flaky });
    assert.equal(calls, 3);
  },

  async origins() {
    const [other, headers] = [await serve(ends(END)), { "X-Key": "secret" }];
    await failed("refused", await urlOf(answers(307, { Location: other.url })), { headers });
    for (const first of [answers(202, { Location: other.url }), ends(item(1), { "Content-Location": other.url })]) {
      assert.deepEqual((await failed("not-resumable", await urlOf(first), { method: "POST", headers })).positions, []);
    }
    assert.deepEqual(other.lines(), []);
    await completed(await urlOf(answers(307, { Location: other.url })));
  },

  async stopping() {
    const [server, stop] = [await serve(holds(item(1) + item(2))), new AbortController()];
    const data = [];
    const message = (event) => (data.push(event.data), stop.abort());
    await assert.rejects(follow(server.url, { message }, { signal: stop.signal }), { name: "AbortError" });
    await assert.rejects(follow(server.url, {}, { signal: stop.signal }), { name: "AbortError" });
    await until(() => !server.requests[0].isOpen);
    assert.deepEqual([data, server.requests.length], [["d1"], 1]);

    const waiting = new AbortController();
    const onState = () => setImmediate(() => waiting.abort());
    const busy = await urlOf(answers(503, { "Retry-After": "200" }));
    await assert.rejects(follow(busy, {}, { signal: waiting.signal, onState }), { name: "AbortError" });

    const [thrower, bug] = [await serve(holds(item(1))), new Error("The listener has a bug.")];
    const seen = watch(thrower.url, {}, { message: () => Promise.reject(bug) });
    await assert.rejects(seen.ended, bug);
    await until(() => !thrower.requests[0].isOpen);
    assert.deepEqual(seen.positions, []);
  },

  // Node ends with an error where a browser would write to its console.
  unhandled() {
    const run = (reply, options) => spawnSync(process.execPath, ["--input-type=module", "-e", `
      import { follow } from "${import.meta.resolve("../../addons/H3.Fx.Browser/h3fx.js")}";
      const statuses = ${JSON.stringify(reply)};
      globalThis.fetch = async () => new Response(null, { status: statuses.shift() });
      follow("http://127.0.0.1/", {}, ${options});`], { encoding: "utf8" });
    const [refused, retried] = [run([403], "{}"), run([502, 204], "{}")];
    const stopped = run([], "{ signal: AbortSignal.abort() }");
    assert.deepEqual([refused.status, retried.status, stopped.status, stopped.stderr], [1, 0, 0, ""]);
    assert.match(refused.stderr, /FollowError: The server answered with 403/);
    assert.match(retried.stderr, /Reconnecting.*502/);
  },
};

await scenarios[process.argv[2]]();
process.exit();
