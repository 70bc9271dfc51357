import { parseJson } from '../../base/json.js';
import { nameIn } from '../arn.js';
import { type Finding, fail, forEach, ok, warn } from './check.js';
import type { Deployment } from './deployment.js';
import { policyDiscardsPointers } from './filter-patterns.js';
import type { SubscriptionSettings } from './subscriptions.js';

async function forEachTopic(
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

/** Does a pointer get past a subscription's filter policy? */
export function checkTopicFilters(deployment: Deployment): Promise<Finding[]> {
  const { keepFields = [] } = deployment.senders;
  return forEachTopic(deployment, (topic, { arn, bodyFilter }) => {
    const discards = bodyFilter ? policyDiscardsPointers(parseJson(bodyFilter), keepFields) : 'no';
    if (discards === 'no') return ok(`No filter policy of the subscription to ${topic} discards a pointer.`);
    const detail = `The subscription to ${topic} filters on the body. A pointer does not match, so SNS drops it. Filter in the handler or on an attribute, or give the senders keepFields and name those with --keep-fields.`;
    const fix = `aws sns set-subscription-attributes --subscription-arn ${arn} --attribute-name FilterPolicy --attribute-value '{}'`;
    return discards === 'yes'
      ? fail(detail, fix)
      : warn(
          `${detail} If its fields are those of an EventBridge event, nothing is lost: add detail-type to the policy to show that.`,
          fix,
        );
  });
}
