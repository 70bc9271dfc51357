import { isObject } from '../base/json.js';

/** The conditions, by field, that a message must meet together. */
export type Branch = [field: string, condition: unknown][];

/** Something that a filter tests, and that a pointer lacks. */
export interface Gap {
  /** Absent where the filter tests the body as plain text. */
  field?: string;
  /** `false` if the field may be an envelope's, which survives beside a pointer. */
  isCertain: boolean;
}

/** What a service puts around a message, and so around a pointer. */
export interface Envelope {
  /** All but an SNS envelope's `Message`, which is text in which no pattern finds a kept field. */
  fields: RegExp;
  /** Finds, in `field:condition`, what a payload is unlikely to have. */
  sign: RegExp;
}

export const BUS_EVENT: Envelope = {
  fields: /^(version|id|detail-type|source|account|time|region|resources|replay-name|detail)$/,
  sign: /^(detail-type|detail):/,
};
export const SNS_ENVELOPE: Envelope = {
  fields:
    /^(Type|MessageId|TopicArn|Subject|Timestamp|SequenceNumber|MessageAttributes|Signature(Version)?|SigningCertURL|UnsubscribeURL)$/,
  sign: /^(TopicArn:|MessageAttributes:|Type:\["Notification"\])/,
};

/** A pattern's alternatives, with each `$or` multiplied out. */
export function branchesOf(pattern: unknown): Branch[] {
  if (!isObject(pattern)) return [[]];
  const { $or, ...fields } = pattern;
  const branches = $or === undefined ? [[]] : [$or].flat().flatMap(branchesOf);
  return branches.map((branch) => [...Object.entries(fields), ...branch]);
}

/** What the patterns ask of one top-level field, in any of their alternatives. */
export function conditionsOn(name: string, patterns: readonly unknown[]): unknown[] {
  const conditions = patterns.flatMap(branchesOf).flat();
  return conditions.filter(([field]) => field === name).map(([, condition]) => condition);
}

/** What a mapping's patterns test beside `body`, which is the only key that Lambda supports for a queue. */
export function keysBesideBody(patterns: readonly unknown[]): string[] {
  const conditions = patterns.flatMap(branchesOf).flat();
  return [...new Set(conditions.map(([key]) => key).filter((key) => key !== 'body'))];
}

/** Whether a branch names only fields that an envelope has. */
export function fits(branch: Branch, { fields }: Envelope): boolean {
  return branch.every(([field]) => fields.test(field));
}

/** The envelope that a branch is evidently about. */
export function envelopeShownBy(branch: Branch, envelopes: readonly Envelope[]): Envelope | undefined {
  return envelopes.find(({ sign }) =>
    branch.some(([field, condition]) => sign.test(`${field}:${JSON.stringify(condition)}`)),
  );
}

/**
 * Why a pattern for the body could treat a pointer otherwise than its payload. A field is kept whole, so only its
 * name at the top level counts, and it counts whatever is asked of it: `exists: false` would match every pointer.
 */
export function gapsIn(
  pattern: unknown,
  keepFields: readonly string[],
  envelopes: readonly Envelope[],
): Gap[] {
  // A list matches the body as plain text.
  if (!isObject(pattern)) return [{ isCertain: true }];
  return branchesOf(pattern).flatMap((branch): Gap[] => {
    const named = branch.map(([field]) => field);
    const shown = envelopeShownBy(branch, envelopes);
    if (shown && fits(branch, shown)) {
      const details = branch.filter(([field]) => field === 'detail');
      return details.flatMap(([, detail]) => gapsIn(detail, keepFields, []));
    }
    if (shown === SNS_ENVELOPE && named.includes('Message')) return [{ field: 'Message', isCertain: true }];
    const isCertain = !envelopes.some((envelope) => fits(branch, envelope));
    return named.filter((field) => !keepFields.includes(field)).map((field) => ({ field, isCertain }));
  });
}

/** A sentence on what a pointer lacks, and one on what no sender can keep. */
export function describeGaps(gaps: readonly Gap[]): string {
  const names = [...new Set(gaps.map(({ field }) => (field ? `"${field}"` : "the payload's text")))];
  const inEnvelope = names.includes('"Message"')
    ? ' No filter finds a kept field in the "Message" of an SNS envelope, so use raw message delivery.'
    : '';
  return `In a large message the body is a pointer, which lacks ${names.join(' and ')}.${inEnvelope}`;
}
