import type { CfnResource } from 'aws-cdk-lib';
import type { IQueue } from 'aws-cdk-lib/aws-sqs';
import { parseJson } from '../base/json.js';
import {
  BUS_EVENT,
  branchesOf,
  conditionsOn,
  describeGaps,
  type Envelope,
  fits,
  type Gap,
  gapsIn,
  keysBesideBody,
  SNS_ENVELOPE,
} from '../pointer/filter-patterns.js';
import { type Subscriber, subscriptionsOf } from './fan-out.js';
import { type FilterCriteria, mappingsOf, type Pattern, propertiesOf } from './mapping-checks.js';
import { type PipeProperties, pipesOf } from './pipes.js';
import { type Queues, reachableQueues } from './queues.js';
import { render } from './template.js';

interface SubscriberProperties {
  FilterPolicyScope?: unknown;
  FilterPolicy?: unknown;
  RawMessageDelivery?: unknown;
  EventPattern?: unknown;
}

/** Why a filter could drop a message that it is meant to let through. */
interface Verdict {
  reason: string;
  isCertain: boolean;
}

const MISSES_ENVELOPE: Verdict = {
  reason:
    'A topic or a rule delivers to the queue in an envelope, which lacks the fields that it tests. Behind a topic, use raw message delivery. Behind a rule, test them inside "detail". Either way, name them in "keepFields".',
  isCertain: true,
};

const subscriberOf = ({ resource }: Subscriber): SubscriberProperties =>
  render<SubscriberProperties>(resource)?.Properties ?? {};

function parsePattern(pattern: Pattern | undefined): unknown {
  const parts = typeof pattern === 'string' ? [pattern] : (pattern?.['Fn::Join']?.[1] ?? []);
  return parseJson(parts.map((part) => (typeof part === 'string' ? part : '0')).join(''));
}

const patternsOf = (criteria: FilterCriteria | undefined): unknown[] =>
  (criteria?.Filters ?? []).map(({ Pattern }) => parsePattern(Pattern));

const patternsOfMapping = (mapping: CfnResource): unknown[] =>
  patternsOf(propertiesOf(mapping).FilterCriteria);

/** Only an envelope that the app shows counts, as a payload can have fields of the same names. */
function envelopeOf(subscriber: Subscriber): Envelope[] {
  if (subscriber.kind === 'rule') return [BUS_EVENT];
  return String(subscriberOf(subscriber).RawMessageDelivery) === 'true' ? [] : [SNS_ENVELOPE];
}

/** A subscription or a rule sees the message before it is put in an envelope. */
function judgeSubscriber(subscriber: Subscriber, keepFields: readonly string[]): Verdict | undefined {
  const { FilterPolicyScope, FilterPolicy, EventPattern } = subscriberOf(subscriber);
  const bodies =
    FilterPolicyScope === 'MessageBody' ? [FilterPolicy] : conditionsOn('detail', [EventPattern]);
  return judgeGaps(bodies.flatMap((body) => gapsIn(body, keepFields, [])));
}

/** A mapping or a pipe sees the envelope, if there is one. */
function judgeReader(
  patterns: unknown[],
  keepFields: readonly string[],
  envelopes: Envelope[],
): Verdict | undefined {
  const bodies = conditionsOn('body', patterns);
  const branches = bodies.flatMap(branchesOf);
  const isMissed = (envelope: Envelope): boolean => !branches.some((branch) => fits(branch, envelope));
  if (bodies.length > 0 && envelopes.some(isMissed)) return MISSES_ENVELOPE;
  return judgeGaps(bodies.flatMap((body) => gapsIn(body, keepFields, envelopes)));
}

function judgeGaps(gaps: Gap[]): Verdict | undefined {
  if (gaps.length === 0) return undefined;
  const isCertain = gaps.some((gap) => gap.isCertain);
  const doubt = isCertain
    ? ''
    : " If the fields are the envelope's, add detail-type or TopicArn to the filter to show that.";
  return {
    isCertain,
    reason: `${describeGaps(gaps)} Name the fields that it tests in "keepFields", here and in every sender, or filter in the handler.${doubt}`,
  };
}

/** What is wrong with the filters on the body. Only a mapping's is a fault, and only if it is certain. */
export function checkBodyFilters(
  own: Queues,
  keepFields: readonly string[],
): { faults: string[]; warning: string } {
  const subscribers = subscriptionsOf(own.queue);
  const envelopes = subscribers.flatMap(envelopeOf);
  const [faults, warnings]: [string[], string[]] = [[], []];
  const warn = ({ node }: CfnResource, verdict: Verdict | undefined): void => {
    if (verdict)
      warnings.push(
        `The filter of ${node.path} tests the body, and what does not match is dropped. ${verdict.reason}`,
      );
  };
  for (const mapping of reachableQueues(own).flatMap(mappingsOf)) {
    const verdict = judgeReader(patternsOfMapping(mapping), keepFields, envelopes);
    if (!verdict?.isCertain) warn(mapping, verdict);
    else
      faults.push(
        `The event source mapping ${mapping.node.path} filters on the body, and Lambda deletes what does not match. ${verdict.reason}`,
      );
  }
  for (const pipe of pipesOf(own.queue)) {
    const criteria = render<PipeProperties>(pipe)?.Properties?.SourceParameters?.FilterCriteria;
    warn(pipe, judgeReader(patternsOf(criteria), keepFields, envelopes));
  }
  for (const subscriber of subscribers) warn(subscriber.resource, judgeSubscriber(subscriber, keepFields));
  return { faults, warning: warnings.join(' ') };
}

/** Names the mappings that filter on something other than the body. */
export function mappingFilterWarning(queues: IQueue[]): string {
  return queues
    .flatMap(mappingsOf)
    .flatMap((mapping) => {
      const keys = keysBesideBody(patternsOfMapping(mapping));
      if (keys.length === 0) return [];
      return `The event source mapping ${mapping.node.path} filters on ${keys.join(' and ')}. For a queue AWS supports filters only on the body, and Lambda deletes what does not match. Filter on fields that "keepFields" names, or in the handler.`;
    })
    .join(' ');
}
