// The AI SDK's client against a ChatBackend: node chat.js SCENARIO URL [OTHER_URL PID].
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { setTimeout as pause } from "node:timers/promises";
import {
  AbstractChat, DefaultChatTransport, lastAssistantMessageIsCompleteWithApprovalResponses,
  lastAssistantMessageIsCompleteWithToolCalls, validateUIMessages,
} from "ai";

const [scenario, one, two = one, pid] = process.argv.slice(2);

// What useChat makes, without React.
class Chat extends AbstractChat {
  requests = 0;

  constructor(node, { messages = [], id = randomUUID(), ...options } = {}) {
    const state = {
      status: "ready",
      messages,
      pushMessage: (message) => (state.messages = [...state.messages, structuredClone(message)]),
      popMessage: () => (state.messages = state.messages.slice(0, -1)),
      replaceMessage: (index, message) => (state.messages = state.messages.with(index, structuredClone(message))),
      snapshot: (thing) => structuredClone(thing),
    };
    const transport = new DefaultChatTransport({
      api: `${node}api/chat`,
      fetch: (...request) => (this.requests++, fetch(...request)),
    });
    super({ id, state, transport, onFinish: (end) => (this.end = end), ...options });
  }

  get text() {
    const parts = this.lastMessage?.role === "assistant" ? this.lastMessage.parts : [];
    return parts.filter((part) => part.type === "text").map((part) => part.text).join("");
  }

  get tool() {
    return this.lastMessage.parts.findLast((part) => part.type.startsWith("tool-"));
  }

  get toolStates() {
    return this.lastMessage.parts.filter((part) => part.type.startsWith("tool-")).map((part) => part.state);
  }

  reloadedOn(node) {
    return new Chat(node, { id: this.id, messages: this.messages.slice(0, 1) });
  }
}

const words = (count) => Array.from({ length: count }, (_, i) => `w${i} `).join("");
const isOnlyTheClients = (name, it) => (name === "id" && /^\d+$/.test(it)) || (name === "providerExecuted" && !it);
const plain = (value) =>
  JSON.parse(JSON.stringify(value, (name, it) => (isOnlyTheClients(name, it) ? undefined : it)));

async function until(condition) {
  while (!(await condition())) await pause(10);
}

async function begun(node, text) {
  const chat = new Chat(node);
  const sending = chat.sendMessage({ text });
  await until(() => chat.text.includes("w3 ") || chat.error);
  return [chat, sending];
}

async function assertSavedAsShown(chat) {
  await validateUIMessages({ messages: chat.messages });
  let saved;
  await until(async () =>
    (saved = await (await fetch(`${one}saved/${chat.lastMessage.id}`)).json()).parts?.length
      >= chat.lastMessage.parts.length);
  assert.deepEqual(plain(saved), plain(chat.lastMessage));
}

// A page that answers its own tool, and goes on by itself as the SDK's guide has it.
function locating() {
  const chat = new Chat(one, {
    onToolCall: ({ toolCall: { toolName: tool, toolCallId } }) =>
      void (tool === "locate" && chat.addToolOutput({ tool, toolCallId, output: "here" })),
    sendAutomaticallyWhen: (it) =>
      lastAssistantMessageIsCompleteWithToolCalls(it) || lastAssistantMessageIsCompleteWithApprovalResponses(it),
  });
  return chat;
}

const settled = (chat) => until(() => chat.error || (chat.text && chat.status === "ready"));

const scenarios = {
  async send() {
    const chat = new Chat(one);
    await chat.sendMessage({ text: "words 5" });
    assert.deepEqual([chat.status, chat.text, chat.end.finishReason], ["ready", words(5), "stop"]);
    assert.deepEqual(chat.lastMessage.metadata.usage, { inputTokens: 3, outputTokens: 5, totalTokens: 8 });

    const first = chat.lastMessage.id;
    await chat.regenerate();
    assert.deepEqual([chat.messages.length, chat.text], [2, words(5)]);
    assert.notEqual(chat.lastMessage.id, first);
    await chat.sendMessage({ text: "count \ud83d" });
    assert.equal(chat.text, "3 messages");

    await chat.sendMessage({ text: "refuse" });
    assert.equal(chat.text, "I cannot.");
    await chat.sendMessage({ text: "call one+two" });
    assert.deepEqual([chat.status, chat.toolStates], ["ready", ["input-available", "input-available"]]);

    const idle = chat.reloadedOn(two);
    await idle.resumeStream();
    assert.deepEqual([idle.status, idle.messages.length], ["ready", 1]);
  },

  async resume() {
    const [chat] = await begun(one, "words 60");
    await chat.stop();
    const reloaded = chat.reloadedOn(two);
    await Promise.all([reloaded.resumeStream(), chat.resumeStream()]);
    assert.deepEqual([reloaded.text, chat.text, chat.messages.length], [words(60), words(60), 2]);
    assert.equal(reloaded.lastMessage.id, chat.lastMessage.id);
  },

  async stop() {
    const [chat, sending] = await begun(one, "words 2000");
    assert.equal((await fetch(`${two}api/chat/${chat.id}/stop`, { method: "POST" })).status, 204);
    await sending;
    assert.deepEqual([chat.status, chat.end.finishReason], ["ready", undefined]);
    assert.equal(chat.lastMessage.parts.at(-1).state, "done");
    assert.ok(words(2000).startsWith(chat.text));
  },

  async supersede() {
    const [chat, sending] = await begun(one, "words 2000");
    const other = chat.reloadedOn(two);
    await other.sendMessage({ text: "words 2" });
    await sending;
    assert.deepEqual([chat.status, other.status, other.text], ["ready", "ready", words(2)]);
  },

  async failures() {
    for (const [text, status, said] of [["busy", 429, ""], ["cut", undefined, words(2)],
      ["error frame", undefined, words(2)]]) {
      const chat = new Chat(one);
      await chat.sendMessage({ text });
      assert.deepEqual([chat.status, chat.error.statusCode, chat.text], ["error", status, said]);
      assert.doesNotMatch(chat.error.message, /sk-secret/);
      await chat.sendMessage({ text: "words 1" });
      assert.deepEqual([chat.status, chat.text], ["ready", words(1)]);
    }
  },

  async sigterm() {
    const [[short, finishing], [long, breaking]] = [await begun(one, "words 40"), await begun(one, "words 2000")];
    process.kill(Number(pid), "SIGTERM");
    const [whole, cut] = [short.reloadedOn(two), long.reloadedOn(two)];
    await Promise.all([whole.resumeStream(), cut.resumeStream(), finishing, breaking]);
    assert.deepEqual([short.text, whole.text, whole.status], [words(40), words(40), "ready"]);
    assert.deepEqual([long.status, cut.status, cut.error.message], ["error", "error", "The answer was cut off."]);
    assert.ok(cut.text.startsWith(long.text) && words(2000).startsWith(cut.text));

    let saved;
    await until(async () => ([saved] = await (await fetch(`${two}api/chat/${cut.id}`)).json()).length);
    assert.deepEqual(saved, { text: cut.text, stage: "lost" });
  },

  async tools() {
    const chat = new Chat(one);
    await chat.sendMessage({ text: "call weather" });
    assert.deepEqual(chat.lastMessage.parts.map((part) => part.type),
      ["step-start", "reasoning", "tool-weather", "step-start", "text"]);
    assert.deepEqual([chat.tool.input, chat.tool.output], [{ city: "Zürich" }, "sunny in Zürich"]);
    assert.equal(chat.lastMessage.metadata.usage.inputTokens, 6);
    await assertSavedAsShown(chat);

    const failed = new Chat(one);
    await failed.sendMessage({ text: "call broken" });
    assert.deepEqual([failed.tool.state, failed.tool.errorText], ["output-error", "The tool has failed."]);
    await assertSavedAsShown(failed);

    const cut = new Chat(one);
    await cut.sendMessage({ text: "call weather cut" });
    assert.deepEqual([cut.status, cut.text, cut.toolStates], ["error", "", ["output-available"]]);

    const bare = new Chat(one);
    await bare.sendMessage({ text: "call locate bare" });
    assert.deepEqual([bare.status, bare.tool.input], ["ready", {}]);

    const own = new Chat(one);
    await own.sendMessage({ text: "call locate" });
    assert.equal(own.end.finishReason, "tool-calls");
    await own.addToolOutput({ tool: "locate", toolCallId: own.tool.toolCallId, output: "here" });
    const sending = own.sendMessage();
    await until(() => own.text || own.error);
    const reloaded = new Chat(one, { id: own.id, onToolCall: () => assert.fail("The tool was run again.") });
    await Promise.all([sending, reloaded.resumeStream()]);
    assert.deepEqual([own.messages.length, own.text.includes("here"), reloaded.text], [2, true, own.text]);
    assert.deepEqual([reloaded.tool.output, own.lastMessage.metadata.usage.inputTokens], ["here", 6]);
    await assertSavedAsShown(own);
  },

  async mixed() {
    for (const names of ["weather+locate", "locate+weather"]) {
      const chat = locating();
      await chat.sendMessage({ text: `call ${names}` });
      await settled(chat);
      assert.match(chat.text, /^It said: here, sunny in Zürich\. /);
      await assertSavedAsShown(chat);
    }

    for (const approved of [true, false]) {
      const chat = locating();
      await chat.sendMessage({ text: "call weather+locate+pay long" });
      await until(() => chat.tool.state === "output-available");
      assert.deepEqual(chat.toolStates, ["approval-responded", "approval-requested", "output-available"]);
      await chat.addToolApprovalResponse({ id: chat.lastMessage.parts.at(-2).approval.id, approved });
      await settled(chat);
      assert.deepEqual(
        chat.toolStates, ["output-available", approved ? "output-available" : "output-denied", "output-available"]);
      assert.match(chat.text, /here.*sunny in Zürich/);
      await assertSavedAsShown(chat);
    }

    for (const text of ["call weather+locate cut", "call locate cut"]) {
      const cut = new Chat(one);
      await cut.sendMessage({ text });
      assert.equal(cut.status, "error");
    }

    const invented = new Chat(one);
    await invented.sendMessage({ text: "call invented" });
    assert.deepEqual(invented.toolStates, ["output-error"]);
  },

  // After none of these may the page go on by itself.
  async endings() {
    const stop = (chat) => fetch(`${one}api/chat/${chat.id}/stop`, { method: "POST" });
    const shows = (chat, ...states) => until(() => `${chat.lastMessage && chat.toolStates}` === `${states}`);

    const silent = locating();
    await silent.sendMessage({ text: "call weather then words 0" });
    assert.deepEqual([silent.status, silent.requests], ["ready", 1]);
    await assertSavedAsShown(silent);

    for (const end of [stop, (chat) => chat.reloadedOn(one).sendMessage({ text: "words 2" })]) {
      const chat = locating();
      const sending = chat.sendMessage({ text: "call weather then wait" });
      await shows(chat, "output-available");
      await Promise.all([end(chat), sending]);
      assert.deepEqual([chat.status, chat.requests], ["ready", 1]);
      await assertSavedAsShown(chat);
    }

    const paying = locating();
    await paying.sendMessage({ text: "call slowPay" });
    await paying.addToolApprovalResponse({ id: paying.tool.approval.id, approved: true });
    await until(async () => paying.requests === 2 && (await stop(paying)) && paying.status === "ready");
    await pause(100);
    assert.deepEqual([paying.status, paying.requests], ["ready", 2]);

    const slow = locating();
    const sending = slow.sendMessage({ text: "call locate+slow" });
    await shows(slow, "input-available");
    await Promise.all([stop(slow), sending]);
    assert.deepEqual([slow.tool.type, slow.toolStates], ["tool-slow", ["input-available"]]);
    await slow.sendMessage({ text: "echo" });
    assert.match(slow.text, /may or may not have been made/);
  },

  // The server's function has asked the model by itself, so the backend cannot tell whose the tools are.
  async unknownTools() {
    const alone = locating();
    await alone.sendMessage({ text: "call locate" });
    await settled(alone);
    assert.match(alone.text, /here/);

    const mixed = locating();
    await mixed.sendMessage({ text: "call weather+locate" });
    assert.equal(mixed.status, "error");

    const paying = new Chat(one);
    await paying.sendMessage({ text: "call locate+pay" });
    await paying.addToolApprovalResponse({ id: paying.tool.approval.id, approved: false });
    await paying.sendMessage();
    assert.deepEqual(paying.toolStates, ["output-error", "output-denied"]);
  },

  async approvals() {
    for (const [approved, state] of [[true, "output-available"], [false, "output-denied"]]) {
      const chat = new Chat(one);
      await chat.sendMessage({ text: "call weather" });
      await chat.sendMessage({ text: "call pay long" });
      assert.equal(chat.tool.state, "approval-requested");
      await assertSavedAsShown(chat);

      await chat.addToolApprovalResponse({ id: chat.tool.approval.id, approved });
      const answered = structuredClone(chat.messages);
      const forged = new Chat(one, { id: chat.id, messages: structuredClone(answered) });
      forged.tool.input.city = "elsewhere";
      await forged.sendMessage();
      assert.equal(forged.error.statusCode, 409);

      const sending = chat.sendMessage();
      await until(() => chat.text || chat.error);
      const reloaded = chat.reloadedOn(one);
      await Promise.all([sending, reloaded.resumeStream()]);
      assert.deepEqual([chat.status, chat.messages.length, chat.tool.state], ["ready", 4, state]);
      assert.deepEqual(plain(reloaded.lastMessage), plain(chat.lastMessage));
      await assertSavedAsShown(chat);

      const again = new Chat(one, { id: chat.id, messages: answered });
      await again.sendMessage();
      assert.equal(again.error.statusCode, 409);
    }
  },
};

await scenarios[scenario]();
