// fauxqs is gentler than SQS in ways that hide faults. Every correction is here, and
// test/integration/sqs-behaviours.test.ts states the result.
import type { ServerResponse } from 'node:http';
import type { BuildAppOptions } from 'fauxqs';
import type { App, Fauxqs, S3Store, SqsQueue, SqsStore } from './fauxqs.js';

type SqsMessage = Parameters<SqsQueue['enqueue']>[0];
type ReceivedMessage = ReturnType<SqsQueue['dequeue']>[number];
type InflightEntry = NonNullable<ReturnType<SqsQueue['inflightMessages']['get']>>;
type FindQueue = (arn: string) => SqsQueue | undefined;
type ReceiveInput = { QueueUrl?: string; WaitTimeSeconds?: number };

const LONGEST_WAIT_SECONDS = 20;
const LONGEST_VISIBILITY_SECONDS = 43_200;
/** A waiting poll wakes this often, so that it leaves no timer behind for long after its client has gone. */
const WAKE_MS = 250;
/** fauxqs takes 11 MiB. S3 takes 5 GiB, but here an object is one buffer. */
const MAX_OBJECT_BYTES = 2 ** 31 - 1;

const arrivalOf = new WeakMap<SqsMessage, number>();
let arrivals = 0;

function correctedQueueClass(fauxqs: Fauxqs): Fauxqs['SqsQueue'] {
  return class CorrectedQueue extends fauxqs.SqsQueue {
    override enqueue(message: SqsMessage): void {
      arrivalOf.set(message, arrivals++);
      super.enqueue(message);
    }

    /** fauxqs puts each message that returns at the head of its group, which reverses several of them. */
    override processTimers(): void {
      super.processTimers();
      for (const group of this.fifoMessages.values()) {
        group.sort((a, b) => Number(arrivalOf.get(a)) - Number(arrivalOf.get(b)));
      }
    }

    override dequeue(count: number, visibilitySeconds?: number, findQueue?: FindQueue): ReceivedMessage[] {
      // The receive that moves a message to the dead-letter queue does not count.
      const findTarget: FindQueue = (arn) => {
        const target = findQueue?.(arn);
        const enqueue = (message: SqsMessage): void => {
          message.approximateReceiveCount--;
          target?.enqueue(message);
        };
        return target && ({ enqueue } as SqsQueue);
      };
      return this.isFifo()
        ? this.dequeueGroups(
            count,
            visibilitySeconds ?? Number(this.attributes.VisibilityTimeout),
            findTarget,
          )
        : super.dequeue(count, visibilitySeconds, findTarget);
    }

    /** Takes all that it can of one group before the next, and locks the groups only once it has finished. */
    private dequeueGroups(
      count: number,
      visibilitySeconds: number,
      findTarget: FindQueue,
    ): ReceivedMessage[] {
      const taken: { message: ReceivedMessage; entry: InflightEntry; group: string }[] = [];
      while (taken.length < count) {
        const [message] = super.dequeue(1, LONGEST_VISIBILITY_SECONDS, findTarget);
        const entry = message && this.inflightMessages.get(message.ReceiptHandle);
        if (!entry) break;
        const group = String(entry.message.messageGroupId);
        this.fifoLockedGroups.delete(group);
        taken.push({ message, entry, group });
      }
      const deadline = Date.now() + visibilitySeconds * 1000;
      for (const { entry, group } of taken) {
        entry.visibilityDeadline = deadline;
        this.fifoLockedGroups.set(group, (this.fifoLockedGroups.get(group) ?? 0) + 1);
      }
      return taken.map(({ message }) => message);
    }
  };
}

function correctedSqsStore(fauxqs: Fauxqs): SqsStore {
  const { prototype } = correctedQueueClass(fauxqs);
  class CorrectedStore extends fauxqs.SqsStore {
    override createQueue(...args: Parameters<SqsStore['createQueue']>): SqsQueue {
      return Object.setPrototypeOf(super.createQueue(...args), prototype);
    }
  }
  return new CorrectedStore();
}

/**
 * Waits for messages until the time ends or the client hangs up; fauxqs ends every open poll when one message
 * arrives. Gives nothing for a request that is no long poll or is invalid, which fauxqs answers well itself.
 */
async function longPoll(
  { receiveMessage }: Fauxqs,
  store: SqsStore,
  input: ReceiveInput,
  response: ServerResponse,
): Promise<object | undefined> {
  const queue = store.getQueue(input.QueueUrl ?? '');
  const seconds = input.WaitTimeSeconds ?? Number(queue?.attributes.ReceiveMessageWaitTimeSeconds);
  if (!queue || !(seconds > 0 && seconds <= LONGEST_WAIT_SECONDS)) return undefined;
  const deadline = Date.now() + seconds * 1000;
  while (response.socket?.writable) {
    const output = await receiveMessage({ ...input, WaitTimeSeconds: 0 }, store).catch(() => undefined);
    const leftMs = deadline - Date.now();
    if (!output || output.Messages || leftMs <= 0) return output;
    await queue.waitForMessages(Math.min(leftMs, WAKE_MS) / 1000);
  }
  return {};
}

/** A server that does not listen yet, and what it holds. */
export interface Services {
  app: App;
  sqsStore: SqsStore;
  s3Store: S3Store;
}

/**
 * fauxqs, with long polls, FIFO groups, receive counts and large objects that behave as they do on AWS.
 *
 * It still refuses emoji in a body, so producers offload such a message.
 */
export function buildCorrectedFauxqs(fauxqs: Fauxqs): Services {
  const stores = { sqsStore: correctedSqsStore(fauxqs), s3Store: new fauxqs.S3Store() };
  const app = fauxqs.buildApp({ logger: false, stores: stores as BuildAppOptions['stores'] });
  app.addContentTypeParser('*', { parseAs: 'buffer', bodyLimit: MAX_OBJECT_BYTES }, (_, body, done) =>
    done(null, body),
  );
  app.addHook('preHandler', async (request, reply) => {
    if (request.headers['x-amz-target'] !== 'AmazonSQS.ReceiveMessage') return undefined;
    const output = await longPoll(fauxqs, stores.sqsStore, request.body as ReceiveInput, reply.raw);
    return output && reply.type('application/x-amz-json-1.0').send(JSON.stringify(output));
  });
  return { app, ...stores };
}
