import { isObject } from '../../base/json.js';
import { AWS_MARKERS } from '../../pointer/formats/aws.js';

/** The conditions, by field, that a message must meet together. */
type Branch = [field: string, condition: unknown][];

/** Whether a filter drops a message that it would let through if it were small. `perhaps`: unless it has an envelope. */
export type Discards = 'yes' | 'perhaps' | 'no';

/** What a service puts around a message, and so around a pointer. */
interface Envelope {
  /** All but an SNS envelope's `Message`, which is text in which no pattern finds a kept field. */
  fields: RegExp;
  /** Finds, in `field:condition`, what a payload is unlikely to have. */
  sign: RegExp;
}

const BUS_EVENT: Envelope = {
  fields: /^(version|id|detail-type|source|account|time|region|resources|replay-name|detail)$/,
  sign: /^(detail-type|detail):/,
};
const SNS_ENVELOPE: Envelope = {
  fields:
    /^(Type|MessageId|TopicArn|Subject|Timestamp|SequenceNumber|MessageAttributes|Signature(Version)?|SigningCertURL|UnsubscribeURL)$/,
  sign: /^(TopicArn:|MessageAttributes:|Type:\["Notification"\])/,
};

/** Judges a subscription's filter policy for the body, which SNS applies before it adds its envelope. */
export function policyDiscardsPointers(policy: unknown, keepFields: readonly string[]): Discards {
  return bodyDiscards(policy, keepFields, [BUS_EVENT]);
}

/** Judges a mapping's filters. */
export function mappingDiscardsPointers(
  patterns: readonly unknown[],
  keepFields: readonly string[],
): Discards {
  const branches = patterns.flatMap(branchesOf);
  const admitsMarker = branches.some((branch) =>
    branch.every(([field, condition]) => field === 'messageAttributes' && asksOnlyForMarker(condition)),
  );
  const envelopes = [BUS_EVENT, SNS_ENVELOPE];
  // A message that came in an envelope has no marker among its SQS attributes.
  const isAdmitted = (body: unknown): boolean =>
    branches.some((branch) => branch.length === 0) ||
    (admitsMarker && !branchesOf(body).some((branch) => envelopeShownBy(branch, envelopes)));
  return worstOf(
    branches
      .flat()
      .filter(([field, body]) => field === 'body' && !isAdmitted(body))
      .map(([, body]) => bodyDiscards(body, keepFields, envelopes)),
  );
}

function bodyDiscards(
  pattern: unknown,
  keepFields: readonly string[],
  envelopes: readonly Envelope[],
): Discards {
  // A list matches the body as plain text.
  if (!isObject(pattern)) return 'yes';
  return worstOf(
    branchesOf(pattern).map((branch): Discards => {
      const fits = ({ fields }: Envelope): boolean => branch.every(([field]) => fields.test(field));
      const shown = envelopeShownBy(branch, envelopes);
      if (shown && fits(shown)) {
        const details = branch.filter(([field]) => field === 'detail');
        return worstOf(details.map(([, detail]) => bodyDiscards(detail, keepFields, [])));
      }
      if (branch.every(([field]) => keepFields.includes(field))) return 'no';
      return envelopes.some(fits) ? 'perhaps' : 'yes';
    }),
  );
}

function envelopeShownBy(branch: Branch, envelopes: readonly Envelope[]): Envelope | undefined {
  return envelopes.find(({ sign }) =>
    branch.some(([field, condition]) => sign.test(`${field}:${JSON.stringify(condition)}`)),
  );
}

function branchesOf(pattern: unknown): Branch[] {
  if (!isObject(pattern)) return [[]];
  const { $or, ...fields } = pattern;
  const branches = Array.isArray($or) ? $or.flatMap(branchesOf) : [[]];
  return branches.map((branch) => [...Object.entries(fields), ...branch]);
}

function worstOf(verdicts: readonly Discards[]): Discards {
  return (['yes', 'perhaps'] as const).find((verdict) => verdicts.includes(verdict)) ?? 'no';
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
