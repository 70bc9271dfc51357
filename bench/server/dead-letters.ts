// A model of one dead-letter queue, its source queue and their bucket, for the command line.
import { hash } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { S3_FIRST_BYTE_MS, SQS_REQUEST_MS } from '../model.ts';
import { serveS3 } from './s3.ts';

const ARN = 'arn:aws:sqs:us-east-1:000000000000';

interface Input {
  QueueUrl: string;
  QueueName?: string;
  MaxNumberOfMessages?: number;
  WaitTimeSeconds?: number;
  Entries?: { Id: string; MessageBody?: string }[];
}

/** A running model. */
export interface DeadLetters {
  endpoint: string;
  /** How many entries each batch operation has had. */
  entries: Record<string, number>;
  stop(): void;
}

/** Serves the queue `dead`, which starts with `count` messages. */
export async function serveDeadLetters(count: number, bodyOf: (id: string) => string): Promise<DeadLetters> {
  const entries: Record<string, number> = {};
  let received = 0;

  const nextMessage = (): object => {
    const id = String(received++);
    const Body = bodyOf(id);
    const Attributes = { SentTimestamp: '1', DeadLetterQueueSourceArn: `${ARN}:source` };
    return { MessageId: id, ReceiptHandle: id, Body, MD5OfBody: hash('md5', Body), Attributes };
  };

  const serveSqs = async (operation: string, input: Input): Promise<object> => {
    const { QueueUrl, QueueName, MaxNumberOfMessages = 1, WaitTimeSeconds = 0, Entries = [] } = input;
    await sleep(SQS_REQUEST_MS);
    if (operation === 'GetQueueUrl') return { QueueUrl: `${endpoint}/000000000000/${QueueName}` };
    if (operation === 'GetQueueAttributes') {
      const QueueArn = `${ARN}:${QueueUrl.split('/').at(-1)}`;
      return { Attributes: { QueueArn, ApproximateNumberOfMessages: String(count) } };
    }
    if (operation === 'ReceiveMessage') {
      const length = Math.min(MaxNumberOfMessages, count - received);
      return length === 0
        ? sleep(WaitTimeSeconds * 1000, {})
        : { Messages: Array.from({ length }, nextMessage) };
    }
    entries[operation] = (entries[operation] ?? 0) + Entries.length;
    const answer = ({ Id, MessageBody = '' }: (typeof Entries)[number]): object => ({
      Id,
      MessageId: `copy-${Id}`,
      MD5OfMessageBody: hash('md5', MessageBody),
    });
    return { Successful: Entries.map(answer), Failed: [] };
  };

  const server = createServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray().catch(() => []));
    const operation = String(request.headers['x-amz-target'] ?? '').split('.')[1];
    if (operation) return void response.end(JSON.stringify(await serveSqs(operation, JSON.parse(`${body}`))));
    if (request.method !== 'HEAD') return serveS3(request, response);
    await sleep(S3_FIRST_BYTE_MS);
    response.writeHead(200, { 'content-length': 1 }).end();
  });
  server.keepAliveTimeout = 0;
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const endpoint = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return { endpoint, entries, stop: () => void server.close() };
}
