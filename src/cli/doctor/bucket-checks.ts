import type { LifecycleRule } from '@aws-sdk/client-s3';
import { isMissingBucket } from '../../aws/failure.js';
import { daysToKeepPayloads } from '../../queue/payload-days.js';
import { NoSuchQueueError } from '../account.js';
import { daysReadable, scopeOf } from '../lifecycle.js';
import { counted, DAY_SECONDS, formatSeconds } from '../terminal/text.js';
import { type Finding, fail, ok, skipped, warn } from './check.js';
import type { Deployment } from './deployment.js';

/** No advice is below what the construct gives by default, as queues that are not seen here may share the bucket. */
const LEAST_ADVISED_DAYS = daysToKeepPayloads([4 * DAY_SECONDS, 14 * DAY_SECONDS]);

const advisedDays = (periods: readonly number[]): number =>
  Math.max(LEAST_ADVISED_DAYS, daysToKeepPayloads(periods));

/** A bucket's rules, by the payloads that they apply to. */
interface Rules {
  bucket: string;
  forAll: LifecycleRule[];
  forSome: LifecycleRule[];
}

async function rulesOf({ bucket, lifecycleRules, senders: { keyPrefix } }: Deployment): Promise<Rules> {
  const { name } = await bucket();
  const rules = await lifecycleRules(name);
  const within = (scope: string): LifecycleRule[] =>
    rules.filter((rule) => scopeOf(rule, { keyPrefix }) === scope);
  return { bucket: name, forAll: within('all'), forSome: within('some') };
}

/** A template line, as the command would replace every rule that the bucket has. */
function ruleLine({ senders: { keyPrefix } }: Deployment, action: string): string {
  const prefix = keyPrefix ? `Prefix: ${JSON.stringify(keyPrefix)}, ` : '';
  return `LifecycleConfiguration: { Rules: [{ Status: Enabled, ${prefix}${action} }] }`;
}

function nameOf({ ID }: LifecycleRule): string {
  return ID ? `Rule "${ID}"` : 'A rule';
}

/** Looks for a rule that does something to all payloads. */
async function findRule(
  deployment: Deployment,
  does: (rule: LifecycleRule) => unknown,
  words: { verb: string; otherwise: string; action: string },
): Promise<Finding> {
  const { bucket, forAll, forSome } = await rulesOf(deployment);
  const [whole, partial] = [forAll.find(does), forSome.find(does)];
  if (whole) return ok(`${nameOf(whole)} of ${bucket} ${words.verb}.`);
  return warn(
    partial
      ? `${nameOf(partial)} of ${bucket} ${words.verb}, but its filter may leave payloads out. If the senders have a keyPrefix, pass --key-prefix.`
      : `No lifecycle rule of ${bucket} ${words.verb}, so ${words.otherwise}.`,
    ruleLine(deployment, words.action),
  );
}

/** Are stray payloads removed? */
export async function checkLifecycleRule(deployment: Deployment): Promise<Finding> {
  const { name, foundIn } = await deployment.bucket();
  const source = foundIn
    ? ` The bucket was found in ${foundIn}; if payloads go elsewhere, pass --bucket.`
    : '';
  // A dead-letter queue that cannot be read may keep messages for as long as SQS allows.
  const periods = await retentionPeriods(deployment).catch(() => [
    deployment.settings.retentionSeconds,
    14 * DAY_SECONDS,
  ]);
  try {
    const finding = await findRule(deployment, ({ Expiration }) => Expiration?.Days ?? Expiration?.Date, {
      verb: 'expires payloads',
      otherwise: 'those that are kept in doubt stay for ever',
      action: `ExpirationInDays: ${advisedDays(periods)}`,
    });
    return { ...finding, detail: finding.detail + source };
  } catch (error) {
    if (!isMissingBucket(error)) throw error;
    return fail(
      `The bucket ${name} does not exist.${source}`,
      deployment.account.awsCommand(['s3', 'mb', `s3://${name}`]),
    );
  }
}

/** Does a payload outlast its message? */
export async function checkLifecycleDuration(deployment: Deployment): Promise<Finding> {
  const { bucket, forAll, forSome } = await rulesOf(deployment);
  const byDays = [...forAll, ...forSome]
    .map((rule) => ({ rule, days: daysReadable(rule, Date.now()), certain: forAll.includes(rule) }))
    .filter(({ days }) => Number.isFinite(days))
    .sort((a, b) => a.days - b.days);
  const [shortest] = byDays;
  if (!shortest) return skipped(`No lifecycle rule of ${bucket} expires payloads.`);

  const periods = await retentionPeriods(deployment);
  const sumSeconds = periods.reduce((sum, period) => sum + period);
  // SQS restarts a message's retention when it dead-letters it from a FIFO queue, but not from a standard one.
  const lifeSeconds = deployment.queue.fifo ? sumSeconds : Math.max(...periods);
  const tooShort = byDays.filter(({ days }) => days * DAY_SECONDS < lifeSeconds);
  // A rule with a date goes on taking every new object once the date has passed.
  const dated = byDays.find(({ rule }) => rule.Expiration?.Date);
  const { rule, days, certain } = tooShort.find((found) => found.certain) ?? tooShort[0] ?? dated ?? shortest;
  const when = rule.Expiration?.Date
    ? `from ${rule.Expiration.Date.toISOString().slice(0, 10)} on, whatever their age`
    : `after ${counted(Math.floor(days), 'day')}`;
  const facts = `${nameOf(rule)} of ${bucket} expires or archives objects ${when}, and a message can live for ${formatSeconds(lifeSeconds)}.`;
  const fix = `ExpirationInDays: ${advisedDays(periods)}`;
  if (tooShort.length === 0 && !dated) {
    const withRedrive = daysToKeepPayloads(periods);
    if (days >= withRedrive) return ok(facts);
    if (days * DAY_SECONDS >= sumSeconds)
      return ok(`${facts} To outlast a redrive too, it would need ${withRedrive} days.`);
    return warn(
      `${facts} But a dead letter that this library sends to deadLetterQueueUrl is a new message, which can need its payload for ${formatSeconds(sumSeconds)} in all.`,
      fix,
    );
  }
  if (!certain)
    return warn(
      `${facts} Its filter may take in payloads. Pass --key-prefix, empty if the senders have none.`,
      fix,
    );
  return (tooShort.length > 0 ? fail : warn)(`${facts} A message can outlive its payload.`, fix);
}

/** The retention, in seconds, of the queue and of each dead-letter queue behind it. */
async function retentionPeriods({ settings, deadLetterQueue }: Deployment): Promise<number[]> {
  const seen = new Set([settings.arn]);
  const periods = [settings.retentionSeconds];
  for (let arn = settings.redrivePolicy?.deadLetterQueueArn; arn && !seen.has(arn); ) {
    seen.add(arn);
    const next = await deadLetterQueue(arn).catch((error: unknown) =>
      error instanceof NoSuchQueueError ? undefined : Promise.reject(error),
    );
    if (next) periods.push(next.retentionSeconds);
    arn = next?.redrivePolicy?.deadLetterQueueArn;
  }
  return periods;
}

/** Are the parts of broken uploads removed? */
export function checkIncompleteUploads(deployment: Deployment): Promise<Finding> {
  return findRule(deployment, (rule) => rule.AbortIncompleteMultipartUpload?.DaysAfterInitiation, {
    verb: 'aborts incomplete uploads',
    otherwise: 'the parts that a crashed sender leaves are paid for and never seen',
    action: 'AbortIncompleteMultipartUpload: { DaysAfterInitiation: 1 }',
  });
}

/** Does deleting a payload remove it in the end? */
export async function checkOldVersions(deployment: Deployment): Promise<Finding> {
  const { name } = await deployment.bucket();
  if (!(await deployment.account.isVersioned(name))) return ok(`${name} keeps no old versions.`);
  // A payload has one version, which a rule that keeps the newest few never takes.
  const expires = ({ NoncurrentVersionExpiration: rule }: LifecycleRule): unknown =>
    rule?.NoncurrentDays && !rule.NewerNoncurrentVersions;
  return findRule(deployment, expires, {
    verb: 'expires old versions',
    otherwise: 'every deleted payload stays, as the bucket is versioned',
    action: 'NoncurrentVersionExpiration: { NoncurrentDays: 1 }',
  });
}
