import { isObject, parseJson } from '../../base/json.js';
import {
  BUS_EVENT,
  branchesOf,
  conditionsOn,
  describeGaps,
  envelopeShownBy,
  type Gap,
  gapsIn,
  keysBesideBody,
  SNS_ENVELOPE,
} from '../../pointer/filter-patterns.js';
import { AWS_MARKERS } from '../../pointer/formats/aws.js';
import { type Finding, fail, forEach, ok, warn } from './check.js';
import type { Deployment } from './deployment.js';
import { forEachTopic } from './topic-checks.js';

const ENVELOPES = [BUS_EVENT, SNS_ENVELOPE];
const KEEP =
  'doctor cannot see what the senders keep: give them keepFields and name those with --keep-fields';

/** What the senders must keep for a filter to be sound, if anything. `gaps` are those without any kept field. */
function proviso(gaps: readonly Gap[]): string {
  const fields = [...new Set(gaps.map(({ field }) => field))].join(', ');
  return fields ? `, provided that every sender has ${fields} in keepFields, which doctor cannot see.` : '.';
}

function asksOnlyForMarker(attributes: unknown): boolean {
  const present = /^\{"(stringValue|dataType)":\[(\{"exists":true\}|"Number")\]\}$/;
  return (
    isObject(attributes) &&
    Object.entries(attributes).every(
      ([name, condition]) => AWS_MARKERS.includes(name) && present.test(JSON.stringify(condition)),
    )
  );
}

/** A mapping's conditions on the body, unless one of its filters admits everything. */
function bodyConditions(patterns: readonly unknown[]): unknown[] {
  const admitsAll = patterns.flatMap(branchesOf).some((branch) => branch.length === 0);
  return admitsAll ? [] : conditionsOn('body', patterns);
}

/** The same, less those for which another of its filters is meant to let pointers in. */
function conditionsThatPointersFace(patterns: readonly unknown[]): unknown[] {
  const admitsMarker = patterns
    .flatMap(branchesOf)
    .some((branch) =>
      branch.every(([key, condition]) => key === 'messageAttributes' && asksOnlyForMarker(condition)),
    );
  // A message that came in an envelope has no marker among its SQS attributes.
  return bodyConditions(patterns).filter(
    (body) => !admitsMarker || branchesOf(body).some((branch) => envelopeShownBy(branch, ENVELOPES)),
  );
}

/** Does a pointer get past a mapping's filters? */
export async function checkBodyFilters({ account, mappings, senders }: Deployment): Promise<Finding[]> {
  return forEach(await mappings(), async ({ functionName, readFilters, UUID = '' }) => {
    const patterns = (await readFilters()).map(parseJson);
    const gapsWith = (keepFields: readonly string[] = []): Gap[] =>
      conditionsThatPointersFace(patterns).flatMap((body) => gapsIn(body, keepFields, ENVELOPES));
    const [gaps, keys] = [gapsWith(senders.keepFields), keysBesideBody(patterns)];
    const fix = account.awsCommand([
      'lambda',
      'update-event-source-mapping',
      '--uuid',
      UUID,
      '--filter-criteria',
      '{}',
    ]);
    if (gaps.length > 0) {
      const detail = `The mapping of ${functionName} filters on the body, and Lambda deletes what does not match. ${describeGaps(gaps)} ${KEEP}, or filter in the handler.`;
      if (gaps.some(({ isCertain }) => isCertain)) return fail(detail, fix);
      return warn(
        `${detail} If its fields are those of an EventBridge event or an SNS envelope, nothing is lost: add detail-type or TopicArn to the filter to show that.`,
        fix,
      );
    }
    if (keys.length === 0) return ok(`No filter of ${functionName} discards a pointer${proviso(gapsWith())}`);
    const excused = bodyConditions(patterns).flatMap((body) =>
      gapsIn(body, senders.keepFields ?? [], ENVELOPES),
    );
    const reliance =
      excused.length > 0
        ? ` ${describeGaps(excused)} So pointers fail the filter on the body, and only the one for the marker can admit them.`
        : '';
    return warn(
      `The mapping of ${functionName} filters on ${keys.join(' and ')}. For a queue AWS supports filters only on the body, and Lambda deletes what does not match.${reliance} Filter on fields that the senders name in keepFields, or in the handler.`,
      fix,
    );
  });
}

/** Does a pointer get past a subscription's filter policy? SNS applies it before it adds its envelope. */
export function checkTopicFilters(deployment: Deployment): Promise<Finding[]> {
  return forEachTopic(deployment, (topic, { arn, bodyFilter }) => {
    const gapsWith = (keepFields: readonly string[] = []): Gap[] =>
      bodyFilter ? gapsIn(parseJson(bodyFilter), keepFields, [BUS_EVENT]) : [];
    const gaps = gapsWith(deployment.senders.keepFields);
    if (gaps.length === 0)
      return ok(`No filter policy of the subscription to ${topic} discards a pointer${proviso(gapsWith())}`);
    const detail = `The subscription to ${topic} filters on the body, and SNS drops what does not match. ${describeGaps(gaps)} ${KEEP}, or have the subscription filter on message attributes.`;
    const change = ['--subscription-arn', arn, '--attribute-name', 'FilterPolicy', '--attribute-value', '{}'];
    // A topic may be in another region than the queue.
    const [region, queueRegion] = [arn, deployment.settings.arn].map((each) => each.split(':')[3]);
    const fix = deployment.account.awsCommand(
      ['sns', 'set-subscription-attributes', ...change],
      region === queueRegion ? undefined : region,
    );
    if (gaps.some(({ isCertain }) => isCertain)) return fail(detail, fix);
    return warn(
      `${detail} If its fields are those of an EventBridge event, nothing is lost: add detail-type to the policy to show that.`,
      fix,
    );
  });
}
