import { nameIn } from '../arn.js';
import { type Finding, forEach, ok, warn } from './check.js';
import type { Deployment } from './deployment.js';
import type { SubscriptionSettings } from './subscriptions.js';

/** Runs a check on each subscription of the queue. */
export async function forEachTopic(
  { subscriptions, queue }: Deployment,
  check: (topic: string, subscription: SubscriptionSettings) => Finding,
): Promise<Finding[]> {
  const found = await subscriptions();
  if (found.length === 0) return [ok(`No topic was found that delivers to ${queue.name}.`)];
  return forEach(found, async ({ topicArn, read }) => {
    const settings = await read();
    return settings
      ? check(nameIn(topicArn), settings)
      : ok(`${queue.name} is not subscribed to ${nameIn(topicArn)}.`);
  });
}

/** Can a reader tell that a payload is shared with other subscribers? */
export function checkRawDelivery(deployment: Deployment): Promise<Finding[]> {
  return forEachTopic(deployment, (topic, { raw, subscribers }) => {
    if (!raw) return ok(`Topic ${topic} delivers in an envelope, which marks a payload as shared.`);
    if (subscribers === 1) return ok(`Topic ${topic} delivers raw, and has no other subscriber.`);
    return warn(
      `Topic ${topic} delivers raw and has ${subscribers} subscribers. Unless every publisher is an SnsProducer, the first reader deletes the payload that the others need. Set this option on every reader.`,
      'deletePayloads: false',
    );
  });
}
