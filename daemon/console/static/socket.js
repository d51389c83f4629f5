// A WebSocket that connects again by itself. The server must say something every few seconds.

const SILENCE_MS = 15000;
const FIRST_RETRY_MS = 250;
const LAST_RETRY_MS = 4000;

export class Socket {
  #socket = null;
  #timer = 0;
  #retryMs = FIRST_RETRY_MS;

  /**
   * `path` is relative to the page, so a proxy may serve it under any prefix. `message(data)` gets parsed JSON or
   * an ArrayBuffer, and `closed(reason)` the server's reason, or "".
   */
  constructor(path, { message, opened = () => {}, closed = () => {} }) {
    this.url = new URL(path, document.baseURI).href.replace(/^http/, "ws");
    this.listeners = { message, opened, closed };
    // A hidden tab's timers may be a minute late.
    document.addEventListener("visibilitychange", () => document.hidden || this.#socket || this.#connect());
    this.#connect();
  }

  /** Sends JSON, or nothing while the link is down. */
  send(value) {
    if (this.#socket?.readyState === WebSocket.OPEN) this.#socket.send(JSON.stringify(value));
  }

  #connect() {
    const socket = (this.#socket = new WebSocket(this.url));
    socket.binaryType = "arraybuffer";
    socket.onopen = () => this.listeners.opened();
    socket.onclose = (event) => this.#retry(event.reason);
    socket.onmessage = ({ data }) => {
      this.#retryMs = FIRST_RETRY_MS;
      this.#expect();
      this.listeners.message(typeof data === "string" ? JSON.parse(data) : data);
    };
    this.#expect();
  }

  // A link that dies without a word would otherwise look open for minutes.
  #expect() {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#retry(""), SILENCE_MS);
  }

  #retry(reason) {
    clearTimeout(this.#timer);
    this.#socket.onopen = this.#socket.onclose = this.#socket.onmessage = null;
    this.#socket.close();
    this.#socket = null;
    this.#timer = setTimeout(() => this.#connect(), this.#retryMs);
    this.#retryMs = Math.min(this.#retryMs * 1.5, LAST_RETRY_MS);
    this.listeners.closed(reason);
  }
}
