import { nameIn } from '../arn.js';
import { type Finding, ok, warn } from './check.js';
import type { Deployment } from './deployment.js';

/** The services that the queue's policy lets send, or else the topics that it subscribes to. */
async function servicesThatSend({ settings, subscriptions }: Deployment): Promise<string[]> {
  const admitted = settings.policy?.match(/(?<=")(sns|events|s3)\.amazonaws\.com(?=")/g);
  if (admitted) return [...new Set(admitted)];
  const topics = (await subscriptions()).map(async ({ topicArn, read }) =>
    (await read()) ? [`topic ${nameIn(topicArn)}`] : [],
  );
  return (await Promise.all(topics)).flat();
}

/** May the services that send to the queue use its KMS key? A queue without one has no finding. */
export async function checkQueueKey(deployment: Deployment): Promise<Finding[]> {
  const { queue, settings } = deployment;
  const key = settings.kmsKey;
  if (!key) return [];
  if (!key.endsWith('alias/aws/sqs'))
    return [
      ok(`${queue.name} has the key ${key}. Who manages it, and what its policy admits, were not read.`),
    ];
  const senders = await servicesThatSend(deployment);
  const facts = `${queue.name} has the AWS managed key`;
  if (senders.length === 0) return [ok(`${facts}, and no service was found that sends to it.`)];
  return [
    warn(
      `${facts}, which ${senders.join(' and ')} may not use, so messages from there are dropped. In place of KmsMasterKeyId, use SSE-SQS, or a customer managed key whose policy admits the service.`,
      'SqsManagedSseEnabled: true',
    ),
  ];
}
