import {
  AbstractMessageReader,
  AbstractMessageWriter,
  createMessageConnection,
  type DataCallback,
  type Disposable,
  Message,
  type RequestMessage,
} from "vscode-jsonrpc/node";
import type { Channel, ChannelEvents } from "./channel.js";

const MAX_ID_LENGTH = 128;

class Reader extends AbstractMessageReader {
  deliver: DataCallback = () => {};

  listen(callback: DataCallback): Disposable {
    this.deliver = callback;
    return { dispose: () => {} };
  }
}

class Writer extends AbstractMessageWriter {
  constructor(readonly write: (message: Message) => Promise<void>) {
    super();
  }

  end(): void {}
}

function isVersion2(message: unknown): message is Message {
  return (message as Partial<Message> | null)?.jsonrpc === "2.0";
}

/**
 * Has `vscode-jsonrpc` queue, dispatch and answer the requests of a channel. Gives the function that takes each message.
 * The connection is left to the garbage collector: disposing of it would strand queued requests unwiped.
 */
export function serveJsonRpc(
  channel: Pick<Channel, "send" | "drop">,
  handle: (method: string, params: unknown) => unknown,
): ChannelEvents["message"] {
  const unanswered = new Map<RequestMessage, () => void>();
  const reader = new Reader();
  const connection = createMessageConnection(reader, new Writer(async (reply) => channel.send(reply)), undefined, {
    messageStrategy: {
      async handleMessage(request, answer) {
        await answer(request);
        unanswered.get(request as RequestMessage)?.();
        unanswered.delete(request as RequestMessage);
      },
    },
  });
  connection.onRequest((method, params) => handle(method, params));
  connection.listen();
  // In the library's queue, a request would push out an earlier one of the same id, which would never be wiped.
  const isFresh = (id: string): boolean =>
    id.length <= MAX_ID_LENGTH && ![...unanswered.keys()].some((other) => String(other.id) === id);
  return (message, done) => {
    if (isVersion2(message) && Message.isRequest(message) && isFresh(String(message.id))) {
      unanswered.set(message, done);
      reader.deliver(message);
      return;
    }
    done();
    // Stock clients send notifications of their own, such as `$/cancelRequest`. None has a meaning here.
    if (isVersion2(message) && Message.isNotification(message)) return;
    channel.drop("The message is not a JSON-RPC 2.0 request with an id of its own.");
  };
}
