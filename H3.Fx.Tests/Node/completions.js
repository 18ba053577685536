// OpenAI's client against ChatCompletions: node completions.js SCENARIO URL [OTHER_URL PID].
import assert from "node:assert/strict";
import OpenAI from "openai";

const [scenario, one, , pid] = process.argv.slice(2);
const { completions } = new OpenAI({ baseURL: `${one}v1`, apiKey: "none", maxRetries: 0 }).chat;
const ask = (content, more) => ({ model: "any", messages: [{ role: "user", content }], ...more });
const words = (count) => Array.from({ length: count }, (_, i) => `w${i} `).join("");

async function streamed(request, onText = () => {}) {
  let text = "";
  for await (const chunk of await completions.create({ ...request, stream: true })) {
    onText((text += chunk.choices[0].delta.content ?? ""));
  }
  return text;
}

const ways = [
  (request) => completions.create(request),
  (request) => completions.stream({ ...request, stream_options: { include_usage: true } }).finalChatCompletion(),
];

const scenarios = {
  async answers() {
    assert.equal(await streamed(ask("words 5")), words(5));
    for (const complete of ways) {
      const { choices: [{ message, finish_reason }], usage, model } = await complete(ask("words 5"));
      assert.deepEqual([message.content, finish_reason, usage.total_tokens, model], [words(5), "stop", 8, "any"]);

      const request = ask("call locate", { tools: [{ type: "function", function: { name: "locate" } }] });
      const [calling] = (await complete(request)).choices;
      const [call] = calling.message.tool_calls;
      assert.deepEqual(
        [calling.finish_reason, JSON.parse(call.function.arguments)], ["tool_calls", { city: "Zürich" }]);
      request.messages.push(calling.message, { role: "tool", tool_call_id: call.id, content: "here" });
      assert.match((await complete(request)).choices[0].message.content, /here/);

      const { message: refusing } = (await complete(ask("refuse"))).choices[0];
      assert.deepEqual([refusing.content, refusing.refusal], [null, "I cannot."]);

      assert.equal((await complete(ask("call locate refusing"))).choices[0].message.refusal, "No.");

      const mixed = await complete(ask("call weather+locate", { tools: request.tools }));
      assert.deepEqual(mixed.choices[0].message.tool_calls.map((it) => it.function.name), ["locate"]);
    }
  },

  async settings() {
    const schema = { type: "object", properties: {}, required: [], additionalProperties: false };
    const image_url = { url: "https://example.com/a.png", detail: "low" };
    const sent = JSON.parse(await streamed({
      model: "any",
      messages: [{ role: "user", name: "ann", content: [{ type: "image_url", image_url }] },
        { role: "assistant", content: null, refusal: "No." }, { role: "user", content: "echo" }],
      tools: [{ type: "function", function: { name: "a", parameters: schema, strict: true } },
        { type: "function", function: { name: "b", parameters: schema } }],
      response_format: { type: "json_schema", json_schema: { name: "c", schema, strict: true } },
    }));
    const { messages: [first, second], tools, response_format } = sent;
    assert.deepEqual([first.name, first.content[0].image_url, second.content], ["ann", image_url, "No."]);
    assert.deepEqual(
      [...tools.map((it) => it.function.strict), response_format.json_schema.strict], [true, false, true]);
  },

  async failures() {
    for (const complete of [streamed, ...ways]) {
      await assert.rejects(
        complete(ask("busy")), (error) => error.status === 429 && error.headers.get("retry-after") === "7");
      await assert.rejects(complete(ask(5)), /400 'messages\[0\]\.content' must be a string or an array/);
      await assert.rejects(complete(ask("cut")));
      await assert.rejects(complete(ask("error frame")), (error) => !error.message.includes("sk-secret"));
    }
  },

  async serverSide() {
    for (const complete of ways) {
      assert.equal((await complete(ask("refuse"))).choices[0].message.refusal, "I cannot.");
    }

    for (const stream of [false, true]) {
      await assert.rejects(
        completions.create(ask("call weather then busy", { stream }), { maxRetries: 1 }).then(async (chunks) => {
          for await (const chunk of chunks) assert.ok(chunk);
        }), /busy/);
    }
  },

  async sigterm() {
    let begun = 0;
    const onText = (text) => text === words(3) && ++begun === 2 && process.kill(Number(pid), "SIGTERM");
    const [short, long] = [streamed(ask("words 40"), onText), streamed(ask("words 2000"), onText)];
    await Promise.all([assert.rejects(long), short.then((text) => assert.equal(text, words(40)))]);
  },
};

await scenarios[scenario]();
