// An order that fails once moves down a level, with its payload, and succeeds there.
import { once } from 'node:events';
import type { SQSRecord } from 'aws-lambda';
import { RetryLadder } from 'sqs-large-message/ladder';
import { logger, makeOrder, saveOrder } from './orders.js';
import { setting } from './setting.js';

const ladder = new RetryLadder({ name: 'example', bucket: setting('PAYLOAD_BUCKET'), logger });
await ladder.create([{ visibilityTimeoutSeconds: 1 }, { visibilityTimeoutSeconds: 60 }]);
await ladder.send({ body: makeOrder('order-1', 50_000) });

async function handler(record: SQSRecord): Promise<void> {
  if (record.eventSourceARN.endsWith('-level-0')) throw new Error('The database is not up yet.');
  await saveOrder(record);
}

const group = await ladder.consume({ handler, waitTimeSeconds: 1 });
const [{ name }] = await once(group, 'messageProcessed');
logger.info(`Acknowledged on ${name}`);
await group.stop();
await ladder.delete();
