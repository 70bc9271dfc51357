import { afterEach } from '@jest/globals';
import { SqsConsumer } from 'sqs-large-message/consumer';
import { SqsProducer } from 'sqs-large-message/sqs';

const EVENTS =
  'started stopped messageReceived messageProcessed messageFailed pollEnded connectionError payloadError parseError handlerError circuitOpened circuitClosed';

/** The bodies `0`, `1` and so on. */
export const numbers = (count) => Array.from({ length: count }, (_, n) => `${n}`);

/** Each way to give a consumer a function of one record, as `handle => options`. */
export const styles = {
  handler: (handle) => ({ handler: handle }),
  eventHandler: (handle) => ({
    async eventHandler({ Records }) {
      for (const record of Records) await handle(record);
    },
  }),
};

/** Makes queues with messages in them and consumers on those, and stops the consumers after each test. */
export function useConsumers(aws) {
  const started = [];
  afterEach(() => Promise.all(started.splice(0).map((consumer) => consumer.stop({ timeoutMs: 0 }))));
  const consumers = {
    stopLater: (consumer) => started.push(consumer) && consumer,
    async queueWith(bodies, { offload = true, ...attributes } = {}) {
      const queue = await aws.queue(attributes);
      const producer = new SqsProducer(aws.sending({ queueUrl: queue.url, alwaysOffload: offload }));
      queue.send = (list) =>
        producer.sendBatch(
          list.map((body) => ({ body, ...(attributes.fifo && { MessageGroupId: body[0] }) })),
        );
      await queue.send(bodies);
      return queue;
    },
    /** The same with a dead-letter queue, and small messages by default. */
    async queueWithLimit(maxReceiveCount, bodies, attributes = {}) {
      const dead = await aws.queue({ fifo: attributes.fifo });
      const RedrivePolicy = { deadLetterTargetArn: dead.arn, maxReceiveCount };
      return {
        dead,
        queue: await consumers.queueWith(bodies, { offload: false, RedrivePolicy, ...attributes }),
      };
    },
    /** How many receives have not been answered. */
    openPolls: () =>
      aws.proxy.calls('ReceiveMessage').filter(({ response }) => !response.writableEnded).length,
    /** A consumer that is not started yet. `events` holds the arguments of each event, by name. */
    consumerOn(queue, options) {
      const consumer = new SqsConsumer(
        aws.processing({ queueUrl: queue.url, waitTimeSeconds: 1, ...options }),
      );
      const events = Object.fromEntries(EVENTS.split(' ').map((name) => [name, []]));
      for (const [name, list] of Object.entries(events)) consumer.on(name, (details) => list.push(details));
      started.push(consumer);
      return { consumer, events };
    },
  };
  return consumers;
}
