import type { CfnResource } from 'aws-cdk-lib';
import type { IQueue } from 'aws-cdk-lib/aws-sqs';
import { parseJson } from '../base/json.js';
import {
  BUS_EVENT,
  conditionsOn,
  describeGaps,
  type Envelope,
  type Gap,
  gapsIn,
  keysBesideBody,
  SNS_ENVELOPE,
} from '../pointer/filter-patterns.js';
import { type Subscriber, subscriptionsOf } from './fan-out.js';
import { type FilterCriteria, type MappingProperties, mappingsOf, type Pattern } from './mapping-checks.js';
import { type PipeProperties, pipesOf } from './pipes.js';
import { type Queues, reachableQueues } from './queues.js';
import { render } from './template.js';

interface SubscriberProperties {
  FilterPolicyScope?: unknown;
  FilterPolicy?: unknown;
  RawMessageDelivery?: unknown;
  EventPattern?: unknown;
}

/** A filter that could treat a pointer otherwise than its payload. */
interface UnsafeFilter {
  path: string;
  gaps: Gap[];
  isFault: boolean;
}

const REMEDY = 'Name the fields that it tests in "keepFields", here and in every sender';

const subscriberOf = ({ resource }: Subscriber): SubscriberProperties =>
  render<SubscriberProperties>(resource)?.Properties ?? {};

function parsePattern(pattern: Pattern | undefined): unknown {
  const parts = typeof pattern === 'string' ? [pattern] : (pattern?.['Fn::Join']?.[1] ?? []);
  return parseJson(parts.map((part) => (typeof part === 'string' ? part : '0')).join(''));
}

const patternsOf = (criteria: FilterCriteria | undefined): unknown[] =>
  (criteria?.Filters ?? []).map(({ Pattern }) => parsePattern(Pattern));

const patternsOfMapping = (mapping: CfnResource): unknown[] =>
  patternsOf(render<MappingProperties>(mapping)?.Properties?.FilterCriteria);

/** Only an envelope that the app shows counts, as a payload can have fields of the same names. */
function envelopeOf(subscriber: Subscriber): Envelope[] {
  if (subscriber.kind === 'rule') return [BUS_EVENT];
  return String(subscriberOf(subscriber).RawMessageDelivery) === 'true' ? [] : [SNS_ENVELOPE];
}

/** A subscription or a rule sees the message before it is put in an envelope. */
function gapsOfSubscriber(subscriber: Subscriber, keepFields: readonly string[]): Gap[] {
  const { FilterPolicyScope, FilterPolicy, EventPattern } = subscriberOf(subscriber);
  const bodies = FilterPolicyScope === 'MessageBody' ? [FilterPolicy] : conditionsOn('detail', [EventPattern]);
  return bodies.flatMap((body) => gapsIn(body, keepFields, []));
}

function unsafeFilters(own: Queues, keepFields: readonly string[]): UnsafeFilter[] {
  const subscribers = subscriptionsOf(own.queue);
  const envelopes = subscribers.flatMap(envelopeOf);
  // Behind a topic, `Message` is the envelope's text and not a field of the payload.
  const kept = keepFields.filter((field) => field !== 'Message' || !envelopes.includes(SNS_ENVELOPE));
  const gapsOfReader = (patterns: unknown[]): Gap[] =>
    conditionsOn('body', patterns).flatMap((body) => gapsIn(body, kept, envelopes));

  const ofMappings = reachableQueues(own)
    .flatMap(mappingsOf)
    .map((mapping) => {
      const gaps = gapsOfReader(patternsOfMapping(mapping));
      return { path: mapping.node.path, gaps, isFault: gaps.some(({ isCertain }) => isCertain) };
    });
  const ofPipes = pipesOf(own.queue).map((pipe) => {
    const criteria = render<PipeProperties>(pipe)?.Properties?.SourceParameters?.FilterCriteria;
    return { path: pipe.node.path, gaps: gapsOfReader(patternsOf(criteria)), isFault: false };
  });
  const ofSubscribers = subscribers.map((subscriber) => ({
    path: subscriber.resource.node.path,
    gaps: gapsOfSubscriber(subscriber, keepFields),
    isFault: false,
  }));
  return [...ofMappings, ...ofPipes, ...ofSubscribers].filter(({ gaps }) => gaps.length > 0);
}

/** Why a mapping's filter would have Lambda delete large messages unhandled. */
export function bodyFilterFaults(own: Queues, keepFields: readonly string[]): string[] {
  return unsafeFilters(own, keepFields)
    .filter(({ isFault }) => isFault)
    .map(
      ({ path, gaps }) =>
        `The event source mapping ${path} filters on the body, and Lambda deletes what does not match. ${describeGaps(gaps)} ${REMEDY}, or filter in the handler.`,
    );
}

/** Names the other filters that test what a pointer may lack. */
export function bodyFilterWarning(own: Queues, keepFields: readonly string[]): string {
  return unsafeFilters(own, keepFields)
    .filter(({ isFault }) => !isFault)
    .map(({ path, gaps }) => {
      const doubt = gaps.some(({ isCertain }) => isCertain)
        ? ''
        : " If the fields are the envelope's, add detail-type or TopicArn to the filter to show that.";
      return `The filter of ${path} tests the body, and what does not match is dropped. ${describeGaps(gaps)} ${REMEDY}.${doubt}`;
    })
    .join(' ');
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
