// The same workloads in h3. Its static files need callbacks of the user's own, so they are left out.
import { setImmediate } from "node:timers/promises";
import { H3, serve } from "h3";

const ticks = Array.from({ length: 10_000 }, (_, id) => ({ id, name: "item", price: 1.5 }));
const chunk = new Uint8Array(64).fill(120);
const encoder = new TextEncoder();

const stream = (type, items) => () =>
  new Response(ReadableStream.from(items()), { headers: { "content-type": type } });

const framed = (frame, pause) =>
  async function* () {
    for (const tick of ticks) {
      if (pause) await pause();
      yield encoder.encode(frame(JSON.stringify(tick), tick.id));
    }
  };

const event = (json) => `data: ${json}\n\n`;
const element = (json, id) => `${id === 0 ? "[" : ","}${json}${id === ticks.length - 1 ? "]" : ""}`;

const app = new H3()
  .get("/text", () => "Hello, World!")
  .get("/json", () => ({ id: 1, name: "item", price: 1.5 }))
  .post("/echo", ({ req }) => req.json())
  .get("/sse", stream("text/event-stream", framed(event)))
  .get("/sse-yield", stream("text/event-stream", framed(event, setImmediate)))
  .get("/array", stream("application/json", framed(element)))
  .get("/lines", stream("application/jsonl", framed((json) => `${json}\n`)))
  .get("/chunks", stream("application/octet-stream", () => ticks.map(() => chunk)));

for (let n = 0; n < 200; n++) {
  app.get(`/params/r${n}/:owner/:repo`, ({ context: { params } }) => `${params.owner} ${params.repo}`);
}

const server = await serve(app, { hostname: "127.0.0.1", port: 0, silent: true }).ready();
console.log(server.url);
