import {
  AbstractMessageReader,
  AbstractMessageWriter,
  createMessageConnection,
  type DataCallback,
  type Disposable,
  Message,
  type RequestMessage,
  type ResponseMessage,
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
  // The library's queue takes 1 and "1" for one id, so it is given each as JSON.
  const unanswered = new Map<string, () => void>();
  const reader = new Reader();
  const writer = new Writer(async (reply) =>
    channel.send({ ...reply, id: JSON.parse(String((reply as ResponseMessage).id)) }),
  );
  const connection = createMessageConnection(reader, writer, undefined, {
    messageStrategy: {
      async handleMessage(request, answer) {
        const id = String((request as RequestMessage).id);
        await answer(request);
        unanswered.get(id)?.();
        unanswered.delete(id);
      },
    },
  });
  connection.onRequest((method, params) => handle(method, params));
  connection.listen();
  return (message, done) => {
    if (isVersion2(message) && Message.isRequest(message) && String(message.id).length <= MAX_ID_LENGTH) {
      const request = { ...message, id: JSON.stringify(message.id) };
      // In that queue, a request would push out an earlier one of the same id, which would never be wiped.
      if (!unanswered.has(request.id)) {
        unanswered.set(request.id, done);
        reader.deliver(request);
        return;
      }
    }
    done();
    // Stock clients send notifications of their own, such as `$/cancelRequest`. None has a meaning here.
    if (isVersion2(message) && Message.isNotification(message)) return;
    channel.drop("The message is not a JSON-RPC 2.0 request with an id of its own.");
  };
}
