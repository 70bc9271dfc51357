import type { Duration } from 'aws-cdk-lib';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import type { LargeMessageQueueProps } from './props.js';
import { DAY_SECONDS } from './retention.js';
import { knownNumber, knownSeconds, render } from './template.js';

interface Transition {
  StorageClass?: unknown;
  TransitionInDays?: unknown;
}

interface LifecycleRule {
  Id?: unknown;
  Status?: unknown;
  Prefix?: unknown;
  TagFilters?: unknown[];
  ObjectSizeGreaterThan?: unknown;
  ObjectSizeLessThan?: unknown;
  ExpirationInDays?: unknown;
  ExpirationDate?: unknown;
  Transition?: Transition;
  Transitions?: Transition[];
}

interface BucketProperties {
  LifecycleConfiguration?: { Rules?: LifecycleRule[] };
}

/** An object in one of these must be restored before it can be read. */
const ARCHIVES: unknown[] = ['GLACIER', 'DEEP_ARCHIVE'];

const need = (days: number): string =>
  `a message can need its payload for ${days} days, in the queue, in the dead-letter queue and after a redrive`;

/** A rule with tag filters is passed over, as the grants let no sender tag a payload. */
function mayApply({ Status, Prefix = '', TagFilters }: LifecycleRule, keyPrefix: string): boolean {
  if (Status === 'Disabled' || TagFilters?.length) return false;
  return typeof Prefix !== 'string' || Prefix.startsWith(keyPrefix) || keyPrefix.startsWith(Prefix);
}

function expiresEveryPayload(rule: LifecycleRule, keyPrefix: string): boolean {
  const { Prefix = '', ExpirationInDays, ObjectSizeGreaterThan, ObjectSizeLessThan } = rule;
  const coversAll = keyPrefix.startsWith(String(Prefix)) && !ObjectSizeGreaterThan && !ObjectSizeLessThan;
  return coversAll && ExpirationInDays !== undefined;
}

/** What a rule does too early, in words. */
function earlyActions(rule: LifecycleRule, days: number): string[] {
  const early = (verb: string, after: unknown): string[] => {
    const known = knownNumber(after);
    if (known === undefined) return [`${verb} payloads at an age that is not known at synthesis`];
    return known < days ? [`${verb} payloads after ${known} day${known === 1 ? '' : 's'}`] : [];
  };
  const archiving = [rule.Transition ?? [], rule.Transitions ?? []]
    .flat()
    .filter(({ StorageClass }) => ARCHIVES.includes(StorageClass));
  return [
    ...(rule.ExpirationDate === undefined ? [] : ['expires payloads on a fixed date']),
    ...(rule.ExpirationInDays === undefined ? [] : early('expires', rule.ExpirationInDays)),
    ...archiving.flatMap(({ TransitionInDays }) => early('archives', TransitionInDays)),
  ];
}

function importedBucketFaults(stated: Duration | undefined, days: number): string[] {
  const seconds = knownSeconds(stated);
  if (seconds !== undefined && seconds >= days * DAY_SECONDS) return [];
  const fault =
    seconds === undefined
      ? 'The lifecycle rules of an imported bucket cannot be seen'
      : `The imported bucket expires payloads after ${stated?.toHumanString()}`;
  return [
    `${fault}, and ${need(days)}. Give it a rule of at least that, and state it as "payloadExpiration".`,
  ];
}

/** Why the bucket's lifecycle rules could take a payload within `days`, or would never take one. */
export function lifecycleFaults(bucket: IBucket, props: LargeMessageQueueProps, days: number): string[] {
  const rendered = render<BucketProperties>(bucket);
  if (!rendered) return importedBucketFaults(props.payloadExpiration, days);
  const { keyPrefix = '' } = props;
  const all = rendered.Properties?.LifecycleConfiguration?.Rules ?? [];
  const rules = all.filter((rule) => mayApply(rule, keyPrefix));
  const stated = (knownSeconds(props.payloadExpiration) ?? 0) / DAY_SECONDS;
  const [reason, lower] =
    stated > days
      ? [`"payloadExpiration" is ${stated} days`, 'lower "payloadExpiration"']
      : [need(days), 'lower the retention periods or "redrives"'];
  const faults = rules.flatMap((rule) =>
    earlyActions(rule, Math.max(days, stated)).map((action) => {
      const name = typeof rule.Id === 'string' ? `"${rule.Id}"` : all.indexOf(rule) + 1;
      const remedy = `Lengthen it, ${rule.Prefix ? 'choose a "keyPrefix" outside it, ' : ''}or ${lower}`;
      return `Lifecycle rule ${name} of ${bucket.node.path} ${action}, but ${reason}. ${remedy}.`;
    }),
  );
  if (faults.length > 0 || rules.some((rule) => expiresEveryPayload(rule, keyPrefix))) return faults;
  return [
    `No lifecycle rule of ${bucket.node.path} expires payloads, so some would stay for ever. Set "keyPrefix" to have a rule added for that prefix, or to '' if the bucket holds only payloads.`,
  ];
}
