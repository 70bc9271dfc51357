import { once } from 'node:events';
import { Agent, createServer, type IncomingMessage, request, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { pipeline } from 'node:stream/promises';
import type { Emulator } from './emulator.js';

const HOST = '127.0.0.1';
const MAX_MESSAGE_BYTES = 1_048_576;

export type Server = Pick<Emulator, 'port' | 'stop'>;

interface SendMessageBody {
  MessageBody?: string;
  MessageAttributes?: Record<string, { DataType: string; StringValue?: string; BinaryValue?: string }>;
}

/** SQS counts attributes towards its size limit, and ElasticMQ and moto only the body. */
function isTooLong({ MessageBody = '', MessageAttributes = {} }: SendMessageBody): boolean {
  let bytes = Buffer.byteLength(MessageBody);
  for (const [name, { DataType, StringValue = '', BinaryValue = '' }] of Object.entries(MessageAttributes)) {
    bytes += Buffer.byteLength(name + DataType + StringValue) + Buffer.byteLength(BinaryValue, 'base64');
  }
  return bytes > MAX_MESSAGE_BYTES;
}

/** Passes SQS calls to one port and everything else to another, and applies SQS's size limit on the way. */
export async function startRouter(sqsPort: number, otherPort: number): Promise<Server> {
  const agent = new Agent({ keepAlive: true });
  const route = async (incoming: IncomingMessage, response: ServerResponse): Promise<void> => {
    const { expect: _, ...headers } = incoming.headers;
    const target = String(headers['x-amz-target']);
    const body = Buffer.concat(await incoming.toArray());
    if (target === 'AmazonSQS.SendMessage' && isTooLong(JSON.parse(`${body}`))) {
      const message = `Message must be shorter than ${MAX_MESSAGE_BYTES} bytes.`;
      response.writeHead(400).end(JSON.stringify({ __type: 'InvalidParameterValue', message }));
      return;
    }
    const port = target.startsWith('AmazonSQS.') ? sqsPort : otherPort;
    const outgoing = request({
      host: HOST,
      port,
      agent,
      method: incoming.method,
      path: incoming.url,
      headers,
    });
    outgoing.on('error', () => response.destroy());
    response.on('close', () => response.writableEnded || outgoing.destroy());
    const [answer] = await once(outgoing.end(body), 'response');
    await pipeline(answer, response.writeHead(answer.statusCode, answer.headers));
  };
  const server = createServer((incoming, response) =>
    route(incoming, response).catch(() => response.destroy()),
  );
  server.keepAliveTimeout = 120_000;
  await once(server.listen(0, HOST), 'listening');
  return {
    port: (server.address() as AddressInfo).port,
    async stop() {
      server.closeAllConnections();
      agent.destroy();
      await once(server.close(), 'close');
    },
  };
}
