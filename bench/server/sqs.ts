import { hash } from 'node:crypto';
import { EventEmitter, once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { MESSAGE_BYTES, SQS_REQUEST_MS } from '../model.ts';

interface Input {
  QueueUrl: string;
  MaxNumberOfMessages?: number;
  WaitTimeSeconds?: number;
  Entries?: { Id: string; MessageBody?: string }[];
}

/** A queue named `<count>-<id>` starts with that many messages, and is done when as many were sent or deleted. */
interface Queue {
  size: number;
  received: number;
  settled: number;
}

const queues = new Map<string, Queue>();
const progress = new EventEmitter();

function queueNamed(name: string): Queue {
  const queue = queues.get(name) ?? { size: Number.parseInt(name, 10), received: 0, settled: 0 };
  queues.set(name, queue);
  return queue;
}

export async function untilDone(name: string): Promise<void> {
  const { size, settled } = queueNamed(name);
  if (settled < size) await once(progress, name);
}

function nextMessage(queue: Queue): object {
  const id = String(queue.received++);
  const Body = id.padEnd(MESSAGE_BYTES);
  return {
    MessageId: id,
    ReceiptHandle: id,
    Body,
    MD5OfBody: hash('md5', Body),
    Attributes: { ApproximateReceiveCount: '1' },
  };
}

export async function serveSqs(operation: string, input: Input): Promise<object> {
  const { QueueUrl, Entries = [{ Id: 'only' }], MaxNumberOfMessages = 1, WaitTimeSeconds = 0 } = input;
  const name = QueueUrl.slice(QueueUrl.lastIndexOf('/') + 1);
  const queue = queueNamed(name);
  await sleep(SQS_REQUEST_MS);

  if (operation === 'GetQueueAttributes') return { Attributes: { VisibilityTimeout: '30' } };
  if (operation === 'ReceiveMessage') {
    const length = Math.min(MaxNumberOfMessages, queue.size - queue.received);
    if (length === 0) return sleep(WaitTimeSeconds * 1000, {});
    return { Messages: Array.from({ length }, () => nextMessage(queue)) };
  }
  if (/^(Send|Delete)/.test(operation)) queue.settled += Entries.length;
  if (queue.settled >= queue.size) progress.emit(name);
  const Successful = Entries.map(({ Id, MessageBody }) => ({
    Id,
    ...(MessageBody && { MessageId: Id, MD5OfMessageBody: hash('md5', MessageBody) }),
  }));
  return { Successful, Failed: [] };
}
