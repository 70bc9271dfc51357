import { isUtf8 } from 'node:buffer';
import { randomUUID } from 'node:crypto';
import type { SQSRecord } from 'aws-lambda';
import { AWS_MARKERS, writeAwsPointer } from '../../pointer/formats/aws.js';
import { MAX_ATTRIBUTES, withMarkers } from '../../sending/markers.js';
import type { MessageOptions } from '../arguments.js';
import { CommandError } from '../failure.js';
import type { Emulator } from '../local/emulator.js';
import { QUEUE_NAME } from '../local/environment.js';
import { messagesIn } from '../local/event-messages.js';
import type { LocalQueue } from '../local/local-queue.js';
import { Input } from '../send/input.js';
import type { PendingEvent } from './pending-event.js';

/** A batch with an offloaded message for each file. */
export async function fromBodies(
  paths: readonly string[],
  options: MessageOptions,
  bucket: string,
  signal: AbortSignal,
): Promise<PendingEvent> {
  if (Object.keys(options.attribute ?? {}).length >= MAX_ATTRIBUTES) {
    throw new CommandError("Pass at most nine attributes. SQS takes ten, and one is the pointer's marker.");
  }
  const bodies: Buffer[] = [];
  for (const input of paths.map((path) => new Input(path))) {
    const bytes = await input.bytes(signal);
    if (bytes.length === 0) throw new CommandError(`${input.name} is empty, and SQS takes no empty message.`);
    bodies.push(bytes);
  }
  return {
    bucket,
    labels: paths,
    async stage(emulator) {
      const queue = await emulator.queue(QUEUE_NAME);
      const Records: SQSRecord[] = [];
      // One by one, since a queue would shuffle them.
      for (const bytes of bodies) {
        await offload(bytes, options, bucket, emulator, queue);
        Records.push(...(await queue.receive()));
      }
      return { event: { Records }, messages: messagesIn({ Records }) };
    },
  };
}

/** Writes what a producer does with `alwaysOffload`. */
async function offload(
  bytes: Buffer,
  { attribute = {}, contentType }: MessageOptions,
  bucket: string,
  emulator: Emulator,
  queue: LocalQueue,
): Promise<void> {
  const location = { bucket, key: randomUUID() };
  const guess = isUtf8(bytes) ? 'text/plain; charset=utf-8' : 'application/octet-stream';
  await emulator.put({ ...location, bytes, contentType: contentType ?? guess });
  const size = { DataType: 'Number', StringValue: String(bytes.length) };
  const { attributes } = withMarkers(attribute, AWS_MARKERS, size, 'SQS');
  await queue.send(writeAwsPointer(location, false), attributes);
}
