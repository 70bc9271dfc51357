import { SQS, SQSClient } from '@aws-sdk/client-sqs';
import { Consumer } from 'sqs-consumer';
import { Producer } from 'sqs-producer';
import { Squiss } from 'squiss-ts';
import type { Consume, Send } from '../queues.ts';
import { endpoint } from '../work.ts';

const sqs = new SQSClient({ endpoint });

export const sqsProducer: Send = (queueUrl, bodies, groups) =>
  Producer.create({ queueUrl, sqs }).send(
    bodies.map((body, index) => ({
      id: String(index),
      body,
      ...(groups && { groupId: `${index % groups}` }),
    })),
  );

export const squiss: Consume = (queueUrl, handle) => {
  const consumer = new Squiss({ queueUrl, SQS: new SQS({ endpoint }), maxInFlight: 100 });
  consumer.on('message', (message) => void handle(message.body).then(() => message.del()));
  void consumer.start();
  return () => consumer.stop();
};

export function sqsConsumers(count: number): Consume {
  return (queueUrl, handle) => {
    const consumers = Array.from({ length: count }, () =>
      Consumer.create({
        queueUrl,
        sqs,
        batchSize: 10,
        handleMessage: (message) => handle(message.Body ?? '').then(() => message),
      }),
    );
    // It reports the poll that is aborted as an error.
    for (const consumer of consumers) consumer.on('error', () => {}).start();
    return async () => {
      for (const consumer of consumers) consumer.stop({ abort: true });
    };
  };
}
