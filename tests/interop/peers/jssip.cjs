// Sends OPTIONS and then MESSAGE to the WebSocket URL in its argument, and prints each status.
"use strict";

globalThis.WebSocket = require("ws");
const JsSIP = require("jssip");
JsSIP.debug.enable("JsSIP:*");

const target = "sip:bob@example.test";
const agent = new JsSIP.UA({
  sockets: [new JsSIP.WebSocketInterface(process.argv[2])],
  uri: "sip:browser@example.test",
  register: false,
});

/**
 * @param {string} method
 * @param {() => void} next
 * @returns {{eventHandlers: object}}
 */
function reportThen(method, next) {
  return {
    eventHandlers: {
      succeeded(/** @type {{response: {status_code: number}}} */ event) {
        console.log(`${method}: ${event.response.status_code}`);
        next();
      },
      failed(/** @type {{cause: string}} */ event) {
        throw new Error(`${method}: ${event.cause}`);
      },
    },
  };
}

/** @returns {void} */
function sendMessage() {
  agent.sendMessage(target, "Grüße from JsSIP", reportThen("MESSAGE", () => process.exit(0)));
}

agent.on("connected", () => agent.sendOptions(target, undefined, reportThen("OPTIONS", sendMessage)));
agent.on("disconnected", () => {
  throw new Error("the connection closed");
});
agent.start();
