import { MAX_MESSAGE_BYTES } from '../../sending/sizing.js';
import { type Account, NoSuchQueueError } from '../account.js';
import { nameIn } from '../arn.js';
import { counted, DAY_SECONDS, formatBytes, formatSeconds } from '../terminal/text.js';
import { type Finding, fail, ok, skipped, warn } from './check.js';
import type { Deployment } from './deployment.js';

/** The least that Lambda's guide advises. */
const MIN_RECEIVES = 5;
const MAX_RETENTION_SECONDS = 14 * DAY_SECONDS;

/** The command that changes one attribute of a queue. */
export function setQueueAttribute(account: Account, url: string, name: string, value: number): string {
  return account.awsCommand([
    'sqs',
    'set-queue-attributes',
    '--queue-url',
    url,
    '--attributes',
    `${name}=${value}`,
  ]);
}

function redrivePolicyLine(deadLetterQueueArn: string, maxReceiveCount: number): string {
  return `RedrivePolicy: { deadLetterTargetArn: ${deadLetterQueueArn}, maxReceiveCount: ${maxReceiveCount} }`;
}

/** Is a message that keeps failing kept somewhere? */
export async function checkDeadLetterQueue({
  account,
  queue,
  settings,
  deadLetterQueue,
}: Deployment): Promise<Finding> {
  const arn = settings.redrivePolicy?.deadLetterQueueArn;
  if (!arn) {
    const sources = await account.sourceQueuesOf(queue).catch(() => []);
    if (sources.length > 0)
      return ok(`${queue.name} is itself the dead-letter queue of ${sources.map(nameIn).join(', ')}.`);
    return warn(
      `${queue.name} has no dead-letter queue, so a message that keeps failing is tried for ${formatSeconds(settings.retentionSeconds)} and then deleted.`,
      redrivePolicyLine('!GetAtt DeadLetterQueue.Arn', MIN_RECEIVES),
    );
  }
  try {
    const { name, url, retentionSeconds } = await deadLetterQueue(arn);
    const facts = `The dead-letter queue ${name} keeps messages for ${formatSeconds(retentionSeconds)}.`;
    if (queue.fifo || retentionSeconds >= settings.retentionSeconds) return ok(facts);
    return warn(
      `${facts} That counts from the first send and is less than ${queue.name} allows, so a message can expire as it arrives.`,
      setQueueAttribute(account, url, 'MessageRetentionPeriod', MAX_RETENTION_SECONDS),
    );
  } catch (error) {
    if (!(error instanceof NoSuchQueueError)) throw error;
    const attributes = `MessageRetentionPeriod=${MAX_RETENTION_SECONDS}${queue.fifo ? ',FifoQueue=true' : ''}`;
    return fail(
      `The redrive policy names ${arn}, which does not exist.`,
      account.awsCommand(['sqs', 'create-queue', '--queue-name', nameIn(arn), '--attributes', attributes]),
    );
  }
}

/** Does a message get enough attempts, and use them up before it expires? */
export function checkMaxReceiveCount({ account, queue, settings }: Deployment): Finding {
  const { redrivePolicy, visibilitySeconds, retentionSeconds } = settings;
  if (!redrivePolicy) return skipped(`${queue.name} has no redrive policy.`);
  const { deadLetterQueueArn, maxReceiveCount } = redrivePolicy;
  const facts = `A message is dead-lettered after ${counted(maxReceiveCount, 'receive')}.`;
  if (maxReceiveCount * visibilitySeconds >= retentionSeconds) {
    const most = Math.ceil(MAX_RETENTION_SECONDS / visibilitySeconds) - 1;
    return fail(
      `${facts} At ${visibilitySeconds} s each they outlast the retention of ${formatSeconds(retentionSeconds)}, so it expires first.`,
      MIN_RECEIVES * visibilitySeconds < retentionSeconds || maxReceiveCount > most
        ? redrivePolicyLine(deadLetterQueueArn, MIN_RECEIVES)
        : setQueueAttribute(account, queue.url, 'MessageRetentionPeriod', MAX_RETENTION_SECONDS),
    );
  }
  if (maxReceiveCount >= MIN_RECEIVES) return ok(facts);
  return warn(
    `${facts} Throttling, or another record's timeout, can use those up for a healthy message.`,
    redrivePolicyLine(deadLetterQueueArn, MIN_RECEIVES),
  );
}

/** Does the queue take what the producers send without offloading? */
export function checkSizeLimit({ account, queue, settings: { maxMessageBytes } }: Deployment): Finding {
  if (maxMessageBytes === undefined) return skipped(`${queue.name} does not state its MaximumMessageSize.`);
  const facts = `${queue.name} takes messages of up to ${formatBytes(maxMessageBytes)}.`;
  if (maxMessageBytes >= MAX_MESSAGE_BYTES) return ok(facts);
  return warn(
    `${facts} Producers assume ${formatBytes(MAX_MESSAGE_BYTES)} and learn better from a refusal, but a topic or bus cannot. Raise the limit, or set thresholdBytes.`,
    setQueueAttribute(account, queue.url, 'MaximumMessageSize', MAX_MESSAGE_BYTES),
  );
}
