// A model of SQS that takes single sends as well as batches, and tells how many requests and connections it has seen.
import { hash } from 'node:crypto';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { SQS_REQUEST_MS } from '../model.ts';

interface Entry {
  Id?: string;
  MessageBody: string;
}

let seen = { requests: 0, connections: 0 };

function accepted({ Id, MessageBody }: Entry): object {
  return { Id, MessageId: Id ?? 'only', MD5OfMessageBody: hash('md5', MessageBody) };
}

const server = createServer(async (request, response) => {
  seen.requests++;
  const input = (await json(request)) as Entry & { Entries?: Entry[] };
  await sleep(SQS_REQUEST_MS);
  const output = input.Entries ? { Successful: input.Entries.map(accepted), Failed: [] } : accepted(input);
  response.setHeader('content-type', 'application/x-amz-json-1.0').end(JSON.stringify(output));
});
server.on('connection', () => seen.connections++);
server.listen(0, '127.0.0.1', () => process.send?.((server.address() as AddressInfo).port));
process.on('message', () => {
  server.closeAllConnections();
  process.send?.(seen);
  seen = { requests: 0, connections: 0 };
});
process.on('disconnect', () => process.exit());
