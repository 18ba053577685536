// Follows the topics, feeds and runs of an H3.Fx server. MIT licence.

/**
 * @typedef {object} FollowEvent
 * @property {string} type Its name, which is "message" if it has none.
 * @property {string} data Text, or JSON to parse.
 * @property {string | undefined} id Its own id, if it has one.
 */

/**
 * @typedef {object} FollowOptions
 * @property {string} [method] That of the first request.
 * @property {XMLHttpRequestBodyInit} [body] That of the first request. The stream is resumed with GETs.
 * @property {string | URL} [resumeUrl] Where those GETs go, if the answer names no place. The same URL by default.
 * @property {HeadersInit | ((attempt: { unauthorized: boolean }) => HeadersInit | Promise<HeadersInit>)} [headers]
 *   A function is asked before every attempt, and told whether the last one got a 401.
 * @property {RequestCredentials} [credentials] As for fetch.
 * @property {string} [lastEventId] Where to go on from.
 * @property {AbortSignal} [signal] Stops following.
 * @property {boolean} [pauseWhenHidden] Gives the connection back while the tab is hidden.
 * @property {number} [silenceTimeout] How many milliseconds to wait for headers, or for any byte. 45,000 by default.
 * @property {(state: "open" | "reconnecting" | "paused", cause?: unknown) => void} [onState] Shows the connection.
 * @property {(position: { url: string, lastEventId: string }) => void} [onPosition]
 *   Gets what a later call needs to resume, each time that changes.
 */

const RUN_END = "run-end";
const POSITION = "topic-position";
const RESET = "topic-reset";
const MAX_EVENT_LENGTH = 8 * 2 ** 20;
const PAUSE = new Error("The page was hidden.");
const PASSING_STATUSES = [429, 502, 503, 504];

// In milliseconds.
const SILENCE_TIMEOUT = 45_000;
const FIRST_DELAY = 500;
const MAX_DELAY = 30_000;
const MAX_REQUESTED_DELAY = 300_000;
const STABLE_AGE = 1000;

/** Why a stream did not come to a good end. */
export class FollowError extends Error {
  name = "FollowError";

  /**
   * @param {"failed" | "stopped" | "lost" | "refused" | "reset" | "not-resumable" | "invalid"} kind
   * @param {string} message
   * @param {{ status?: number, problem?: Record<string, any>, cause?: unknown }} [details]
   */
  constructor(kind, message, details = {}) {
    super(message, details);
    this.kind = kind;
    /** The HTTP status of the refusal or the problem. */
    this.status = details.status;
    /** What the server said, as problem details. */
    this.problem = details.problem;
  }
}

/**
 * Gives each event to the listener with its name, once and in order, through any number of broken connections.
 * @param {string | URL} url
 * @param {Record<string, (event: FollowEvent) => unknown>} listeners The next event waits for a promise that one gives.
 * @param {FollowOptions} [options]
 * @returns {Promise<void>} Fulfilled only by a stream that has completed, or a 204.
 */
export function follow(url, listeners, options = {}) {
  const run = async () => new Follower(url, listeners, options).run();
  /** @type {Promise<void>} */
  const ended = run().catch((error) => {
    // Whoever waits must learn that it was not whole, but a deliberate stop is no error for the console.
    if (error === options.signal?.reason && error?.name === "AbortError") ended.catch(() => {});
    throw error;
  });
  return ended;
}

/** The end of an attempt, after which another may do better. It has no cause if the body ended cleanly. */
class Setback extends Error {
  /** @param {unknown} [cause] */
  constructor(cause, retryAfter = 0) {
    super("The attempt has ended.", { cause });
    this.retryAfter = retryAfter;
  }
}

/** Joins the responses of one stream, for as long as its page is there to show it. */
class Follower {
  #backoff = new Backoff();
  #wake = () => {};
  #isCached = false;
  /** @type {Connection | undefined} */
  #connection;
  #connector;
  #dispatcher;
  #options;

  /**
   * @param {string | URL} url
   * @param {Parameters<typeof follow>[1]} listeners
   * @param {FollowOptions} options
   */
  constructor(url, listeners, options) {
    this.#connector = new Connector(url, options);
    this.#dispatcher = new Dispatcher(listeners, options.lastEventId ?? "");
    this.#options = options;
  }

  // A request that starts something gets its answer first, which says where to resume.
  get #isPaused() {
    const isHidden = this.#options.pauseWhenHidden && globalThis.document?.hidden;
    return this.#isCached || (isHidden && !this.#connector.isStarting);
  }

  async run() {
    const watching = new AbortController();
    this.#watch(watching.signal);
    try {
      while (true) {
        await this.#untilShown();
        try {
          return await this.#attempt();
        } catch (error) {
          await this.#recover(error);
        }
      }
    } finally {
      watching.abort();
    }
  }

  /** @param {AbortSignal} signal */
  #watch(signal) {
    /** @param {Event} event */
    const onChange = ({ type }) => {
      if (type === "pagehide" || type === "pageshow") this.#isCached = type === "pagehide";
      if (this.#isPaused || type === "abort") this.#connection?.close(PAUSE);
      this.#wake();
    };
    for (const type of ["pagehide", "pageshow", "online"]) globalThis.addEventListener?.(type, onChange, { signal });
    globalThis.document?.addEventListener("visibilitychange", onChange, { signal });
    this.#options.signal?.addEventListener("abort", onChange, { signal });
  }

  async #untilShown() {
    this.#options.signal?.throwIfAborted();
    if (this.#isPaused) this.#options.onState?.("paused");
    while (this.#isPaused) await this.#rest(MAX_DELAY);
  }

  /** @param {number} limit */
  async #rest(limit) {
    this.#options.signal?.throwIfAborted();
    await new Promise((resolve) => {
      const timer = setTimeout(resolve, limit);
      this.#wake = () => resolve(clearTimeout(timer));
    });
    this.#options.signal?.throwIfAborted();
  }

  async #attempt() {
    const connection = (this.#connection = new Connection(this.#options.silenceTimeout ?? SILENCE_TIMEOUT));
    try {
      const wasStarting = this.#connector.isStarting;
      const response = await this.#connector.open(connection, this.#dispatcher.id).finally(() => {
        if (wasStarting && !this.#connector.isStarting) this.#reportPosition();
      });
      if (response.status === 204) return await this.#dispatcher.begin();
      if (this.#isPaused) throw new Setback(PAUSE);
      this.#options.onState?.("open");
      await this.#read(connection, response);
    } finally {
      connection.close();
    }
  }

  /**
   * @param {Connection} connection
   * @param {Response} response
   */
  async #read(connection, response) {
    // A server that only greets and hangs up is backed away from.
    const stableAt = Date.now() + STABLE_AGE;
    await this.#dispatcher.begin();
    for await (const frame of framesOf(connection.read(response))) {
      connection.throwIfClosed();
      const before = this.#dispatcher.id;
      this.#backoff.interval = frame.retry ?? this.#backoff.interval;
      if (await this.#dispatcher.take(frame)) return;
      if (this.#dispatcher.id !== before) this.#reportPosition();
      if (this.#dispatcher.id !== before || Date.now() >= stableAt) this.#backoff.reset();
    }
    if (Date.now() >= stableAt) this.#backoff.reset();
    throw new Setback();
  }

  #reportPosition() {
    if (!this.#connector.mayResume) return;
    this.#options.onPosition?.({ url: this.#connector.url.href, lastEventId: this.#dispatcher.id });
  }

  /** @param {unknown} error */
  async #recover(error) {
    if (!(error instanceof Setback)) throw error;
    this.#options.signal?.throwIfAborted();
    this.#connector.checkResumable(error.cause);
    this.#dispatcher.checkResumable(error.cause);
    if (error.cause === PAUSE) return;

    if (this.#options.onState) this.#options.onState("reconnecting", error.cause);
    else if (error.cause) console.warn(`Reconnecting to ${this.#connector.url.pathname}.`, error.cause);
    await this.#rest(this.#backoff.next(error));
  }
}

/** Decides what to ask for, and whether it may be asked again. */
class Connector {
  #isSent = false;
  #hasOpened = false;
  #isUnauthorized = false;
  #origin;
  #method;
  #options;

  /**
   * @param {string | URL} url
   * @param {FollowOptions} options
   */
  constructor(url, options) {
    this.url = absolute(url);
    this.#origin = this.url.origin;
    this.#method = options.method?.toUpperCase() ?? "GET";
    this.#options = options;
  }

  get isStarting() {
    return this.#method !== "GET";
  }

  // Any header may hold a secret.
  get mayResume() {
    return !this.#options.headers || this.url.origin === this.#origin;
  }

  // Fetch does not say whether a request has left, and any status may be the handler's own.
  get #mayRepeat() {
    return !this.#isSent || this.#method === "GET" || this.#method === "PUT";
  }

  /** @param {unknown} cause */
  checkResumable(cause) {
    if (!this.#mayRepeat) {
      throw new FollowError("not-resumable", `The ${this.#method} may have reached its handler.`, { cause });
    }
    if (!this.mayResume) {
      throw new FollowError("not-resumable", `The headers are not for ${this.url.origin}.`, { cause });
    }
  }

  /**
   * Gives an event stream or a 204.
   * @param {Connection} connection
   * @param {string} id
   * @returns {Promise<Response>}
   */
  async open(connection, id) {
    const request = this.#request(await this.#headers(connection), id);
    const response = await connection.wait((signal) => {
      this.#isSent = true;
      return fetch(request, { signal });
    });
    const named = this.isStarting && response.ok
      && (response.headers.get("Content-Location") ?? response.headers.get("Location"));
    if (this.isStarting && (response.ok || response.redirected)) this.#resumeAt(response, named);
    if (!response.ok) throw await this.#refusal(connection, response);

    [this.#hasOpened, this.#isUnauthorized] = [true, false];
    const type = mediaTypeOf(response);
    if (response.status === 204 || type === "text/event-stream") return response;

    // Such as a 202 that only says where the events are.
    if (named) throw new Setback();
    throw new FollowError("invalid", `Expected events, but got ${type || "no type"}.`, { status: response.status });
  }

  /**
   * @param {Response} response
   * @param {string | null | false} named
   */
  #resumeAt(response, named) {
    this.url = named ? new URL(named, response.url) : absolute(this.#options.resumeUrl ?? response.url);
    this.#method = "GET";
    this.#options = { ...this.#options, body: undefined };
  }

  /** @param {Connection} connection */
  async #headers(connection) {
    const { headers } = this.#options;
    if (typeof headers !== "function") return new Headers(headers);
    try {
      return new Headers(await connection.wait(async () => headers({ unauthorized: this.#isUnauthorized })));
    } catch (error) {
      // Once it has worked, its source of tokens is taken to be away for a while, as the stream's server may be.
      throw error instanceof Setback && error.cause !== PAUSE && !this.#hasOpened ? error.cause : error;
    }
  }

  /**
   * @param {Headers} headers
   * @param {string} id
   */
  #request(headers, id) {
    const { body, credentials } = this.#options;
    const url = new URL(this.url);
    for (const name of [...headers.keys()]) {
      if (!this.isStarting && /^(content|if)-/.test(name)) headers.delete(name);
    }
    if (!headers.has("Accept")) headers.set("Accept", "text/event-stream");
    if (/^[!-~]+$/.test(id)) headers.set("Last-Event-ID", id);
    else if (id) url.searchParams.set("lastEventId", id);
    return new Request(url, { method: this.#method, headers, body, credentials, cache: "no-store", ...this.#reach() });
  }

  /**
   * Fetch takes every header but Authorization along to another origin. It can be kept to the page's own origin, and
   * elsewhere it can only be kept from following at all.
   * @returns {RequestInit}
   */
  #reach() {
    if (!this.#options.headers) return {};
    return this.#origin === globalThis.location?.origin ? { mode: "same-origin" } : { redirect: "manual" };
  }

  /**
   * @param {Connection} connection
   * @param {Response} response
   */
  async #refusal(connection, response) {
    const { status } = response;
    const problem = await problemOf(connection, response);
    const message = problem?.detail ?? problem?.title ?? `The server answered with ${status || "a redirect"}.`;
    const refusal = new FollowError("refused", message, { status, problem });
    const mayRenew = status === 401 && !this.#isUnauthorized && typeof this.#options.headers === "function";
    this.#isUnauthorized ||= status === 401;
    const mayPass = mayRenew || PASSING_STATUSES.includes(status);
    return mayPass && this.#mayRepeat ? new Setback(refusal, retryAfterOf(response)) : refusal;
  }
}

/** One attempt. Whatever it waits for is bounded by silence, and a failure of that is a setback. */
class Connection {
  #closing = new AbortController();
  #silenceTimeout;

  /** @param {number} silenceTimeout */
  constructor(silenceTimeout) {
    // A timer takes anything longer for no time at all.
    this.#silenceTimeout = Math.min(silenceTimeout, 2 ** 31 - 1);
  }

  /** @param {Error} [reason] */
  close(reason) {
    this.#closing.abort(reason);
  }

  throwIfClosed() {
    if (this.#closing.signal.aborted) throw new Setback(this.#closing.signal.reason);
  }

  /**
   * @template T
   * @param {(signal: AbortSignal) => Promise<T>} work
   * @returns {Promise<T>}
   */
  async wait(work) {
    this.throwIfClosed();
    const { signal } = this.#closing;
    const timer = setTimeout(() => this.close(new Error("There was silence for too long.")), this.#silenceTimeout);
    try {
      return await new Promise((resolve, reject) => {
        signal.onabort = () => reject(signal.reason);
        work(signal).then(resolve, reject);
      });
    } catch (cause) {
      throw new Setback(cause);
    } finally {
      clearTimeout(timer);
    }
  }

  /** @param {Response} response */
  async *read(response) {
    const [reader, decoder] = [response.body?.getReader(), new TextDecoder()];
    while (reader) {
      const { done, value } = await this.wait(() => reader.read());
      if (done) return;
      yield decoder.decode(value, { stream: true });
    }
  }
}

/** Gives events to their listeners, and knows how far they have come. */
class Dispatcher {
  #isExact = true;
  #hasItems = false;
  /** @type {{ first?: string, last?: string, resumedAfter?: string }} */
  #ids = {};
  #mayBeTopic;
  #listeners;

  /**
   * @param {Parameters<typeof follow>[1]} listeners
   * @param {string} id
   */
  constructor(listeners, id) {
    this.#listeners = new Map(Object.entries(listeners));
    this.#mayBeTopic = id !== "";
    this.id = id;
  }

  /** @param {unknown} cause */
  checkResumable(cause) {
    if (this.#isExact || this.#listeners.has(RESET)) return;
    throw new FollowError("not-resumable", "The last event has no id of its own to resume from.", { cause });
  }

  // A reset waits for the new response, so that nothing falls between that and the state which its listener loads.
  async begin() {
    this.#ids.resumedAfter = this.id;
    if (!this.#isExact) await this.#reset({ type: RESET, data: "unknown", id: undefined });
    this.#isExact = true;
  }

  /**
   * Gives true if the stream has completed. The id of its end is never kept, since that gets a 204 however it ended.
   * @param {Frame} frame
   */
  async take(frame) {
    const { type, data, id } = frame;
    if (type === RUN_END || id === RUN_END) {
      checkCompleted(frame);
      if (type !== RUN_END && data !== undefined) await this.#listeners.get(type)?.({ type, data, id });
      return true;
    }

    this.#mayBeTopic ||= type === POSITION || type === RESET;
    if (data === undefined || type === POSITION) {
      if (id !== undefined) this.#isExact = id !== "" || !this.#hasItems;
    } else if (this.#isReset(type)) {
      await this.#reset({ type, data, id });
      [this.id, this.#isExact] = [id ?? "", true];
    } else {
      this.#recordItem(id);
      await this.#listeners.get(type)?.({ type, data, id });
    }
    this.id = id ?? this.id;
    return false;
  }

  /**
   * A snapshot comes in place of a reset, so it cannot be passed over either, unless nobody listens to its part.
   * @param {string} type
   */
  #isReset(type) {
    const part = /^([^.]+)\.(topic-reset|snapshot)$/.exec(type)?.[1];
    return type === RESET || (part && [...this.#listeners.keys()].some((name) => name.split(".")[0] === part));
  }

  /** @param {FollowEvent} event */
  async #reset(event) {
    const listener = this.#listeners.get(event.type);
    if (!listener) throw new FollowError("reset", `${event.type} needs a listener, or messages would be missed.`);
    this.#ids = {};
    await listener(event);
  }

  /** @param {string | undefined} id */
  #recordItem(id) {
    const { first, last, resumedAfter } = this.#ids;

    // What a topic's map puts first on each connection has the id that the client came with.
    if (id && id === resumedAfter && this.#mayBeTopic) return;
    if (id && resumedAfter && (id === resumedAfter || id === first)) {
      throw new FollowError("not-resumable", "The server has sent an event again. It ignores Last-Event-ID.");
    }

    // An id that two events share does not say which of them was the last.
    [this.#isExact, this.#hasItems] = [Boolean(id) && id !== last, true];
    this.#ids = { first: first ?? id, last: id };
  }
}

/** Waits that double, with jitter so that the clients of one server do not come back together. */
class Backoff {
  #retries = 0;

  /** The stream's last `retry:` field. */
  interval = 0;

  reset() {
    this.#retries = 0;
  }

  /** @param {Setback} setback */
  next({ cause, retryAfter }) {
    // After a deploy or a reauthorization, presence keeps a client's place for little more than the usual interval.
    const isPrompt = !cause && this.#retries === 0 && this.interval <= 1000;
    const requested = isPrompt ? 0 : Math.min(Math.max(retryAfter, this.interval), MAX_REQUESTED_DELAY);
    const doubled = Math.min(FIRST_DELAY * 2 ** this.#retries++, MAX_DELAY);
    return Math.max(doubled * (1 - Math.random() / 2), requested * (1 + Math.random() / 4));
  }
}

/** The fields up to a blank line. */
class Frame {
  #length = 0;
  type = "message";
  /** @type {string | undefined} */
  data;
  /** @type {string | undefined} */
  id;
  /** @type {number | undefined} */
  retry;

  /** @param {string} [status] How a stream with a last event of its own has ended. A comment says so beforehand. */
  constructor(status) {
    this.status = status;
  }

  /** @param {string} line */
  add(line) {
    const name = line.split(":", 1)[0];
    const value = line.slice(name.length + 1).replace(/^ /, "");
    if (name) checkLength((this.#length += line.length));
    if (name === "event") this.type = value || "message";
    else if (name === "data") this.data = this.data === undefined ? value : `${this.data}\n${value}`;
    else if (name === "id" && !value.includes("\0")) this.id = value;
    else if (name === "retry" && /^\d+$/.test(value)) this.retry = Number(value);
    else if (name === "" && value.startsWith("h3fx ")) this.status = value.slice("h3fx ".length);
  }
}

/**
 * Whole frames only, so that nothing of half an event counts.
 * @param {AsyncIterable<string>} texts
 */
async function* framesOf(texts) {
  let [frame, rest, isAfterReturn] = [new Frame(), "", false];
  for await (const text of texts) {
    const lines = text.slice(isAfterReturn && text[0] === "\n" ? 1 : 0).split(/\r\n?|\n/);
    if (text) isAfterReturn = text.endsWith("\r");
    lines[0] = rest + lines[0];
    rest = lines.pop() ?? "";
    for (const line of lines) {
      if (line) {
        frame.add(line);
      } else {
        yield frame;
        frame = new Frame(frame.status);
      }
    }
    checkLength(rest.length);
  }
}

/** @param {number} length */
function checkLength(length) {
  if (length > MAX_EVENT_LENGTH) throw new FollowError("invalid", `An event has over ${MAX_EVENT_LENGTH} characters.`);
}

/** @param {Frame} last */
function checkCompleted({ type, data = "", status }) {
  const said = objectOf(data);
  const end = status || type !== RUN_END ? { status: status ?? "completed", problem: said } : said;
  if (end?.status === "completed") return;
  const kind = ["failed", "stopped", "lost"].includes(end?.status) ? end?.status : "invalid";
  const problem = end?.problem;
  throw new FollowError(kind, problem?.detail ?? `The stream ended as ${kind}.`, { status: problem?.status, problem });
}

/**
 * @param {Connection} connection
 * @param {Response} response
 */
async function problemOf(connection, response) {
  if (!mediaTypeOf(response).endsWith("json")) return;
  try {
    let json = "";
    for await (const text of connection.read(response)) checkLength((json += text).length);
    return objectOf(json);
  } catch {
    // The status says enough.
  }
}

/**
 * @param {string} json
 * @returns {Record<string, any> | undefined}
 */
function objectOf(json) {
  try {
    const value = JSON.parse(json);
    return value instanceof Object ? value : undefined;
  } catch {
    return undefined;
  }
}

/** @param {Response} response */
function mediaTypeOf({ headers }) {
  return (headers.get("Content-Type") ?? "").split(";")[0].trim().toLowerCase();
}

/** @param {Response} response */
function retryAfterOf({ headers }) {
  const value = headers.get("Retry-After") ?? "";
  return (/^\d+$/.test(value) ? Number(value) * 1000 : Date.parse(value) - Date.now()) || 0;
}

/** @param {string | URL} url */
function absolute(url) {
  return new URL(url, globalThis.document?.baseURI ?? globalThis.location?.href);
}
