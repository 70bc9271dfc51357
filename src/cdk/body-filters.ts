import type { IQueue } from 'aws-cdk-lib/aws-sqs';
import { subscriptionsOf } from './fan-out.js';
import { filtersOnBody, testsField } from './mapping-checks.js';
import { type PipeProperties, pipesOf } from './pipes.js';
import { render } from './template.js';

interface SubscriberProperties {
  FilterPolicyScope?: unknown;
  EventPattern?: unknown;
}

/** Names the subscriptions, rules and pipes that filter a queue's messages on the body, if there are any. */
export function bodyFilterWarning(queue: IQueue): string | undefined {
  const subscribers = subscriptionsOf(queue)
    .map(({ resource }) => resource)
    .filter((resource) => {
      const { FilterPolicyScope, EventPattern } = render<SubscriberProperties>(resource)?.Properties ?? {};
      return FilterPolicyScope === 'MessageBody' || testsField(EventPattern, 'detail');
    });
  const pipes = pipesOf(queue).filter((pipe) =>
    filtersOnBody(render<PipeProperties>(pipe)?.Properties?.SourceParameters?.FilterCriteria),
  );
  const paths = [...subscribers, ...pipes].map(({ node }) => node.path);
  if (paths.length === 0) return undefined;
  return `The filter of ${paths.join(' and ')} tests the body, which in a large message is a pointer, and what does not match is dropped. Have every sender name the tested fields in "keepFields", or filter on something else.`;
}
