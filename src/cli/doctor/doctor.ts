import { Account, type AccountOptions } from '../account.js';
import type { Context } from '../context.js';
import { DONE, FAILED } from '../failure.js';
import {
  checkIncompleteUploads,
  checkLifecycleDuration,
  checkLifecycleRule,
  checkOldVersions,
} from './bucket-checks.js';
import { type Check, type Finding, orSkipped, type Status } from './check.js';
import { parseRole } from './container-role.js';
import { type Deployment, deploymentOf, type SenderOptions } from './deployment.js';
import { checkBodyFilters, checkTopicFilters } from './filter-checks.js';
import { checkMemory, checkPartialFailures, checkVisibilityTimeout } from './function-checks.js';
import { checkQueueKey } from './key-checks.js';
import { checkDeadLetterQueue, checkMaxReceiveCount, checkSizeLimit } from './queue-checks.js';
import { printReport } from './report.js';
import { checkRolePermissions } from './role-checks.js';
import { checkRawDelivery } from './topic-checks.js';

/** The options of `doctor`. */
export interface DoctorOptions extends AccountOptions, SenderOptions {
  role?: string;
  strict?: boolean;
  json?: boolean;
}

/** The ids are public: pipelines look for them. */
const CHECKS: Record<string, (deployment: Deployment) => Promise<Finding[] | Finding> | Finding> = {
  'partial-failures': checkPartialFailures,
  'body-filters': checkBodyFilters,
  'visibility-timeout': checkVisibilityTimeout,
  'function-memory': checkMemory,
  'dead-letter-queue': checkDeadLetterQueue,
  'max-receive-count': checkMaxReceiveCount,
  'size-limit': checkSizeLimit,
  'queue-key': checkQueueKey,
  'lifecycle-rule': checkLifecycleRule,
  'lifecycle-duration': checkLifecycleDuration,
  'incomplete-uploads': checkIncompleteUploads,
  'old-versions': checkOldVersions,
  'raw-delivery': checkRawDelivery,
  'topic-filters': checkTopicFilters,
  'role-permissions': checkRolePermissions,
};

const WORST_FIRST: readonly Status[] = ['fail', 'warn', 'skipped', 'ok'];

/** Checks a queue and what surrounds it, and gives the exit status. It only reads. */
export async function doctor(
  queue: string,
  options: DoctorOptions,
  { terminal, signal }: Context,
): Promise<number> {
  const role = options.role === undefined ? undefined : parseRole(options.role);
  const deployment = await deploymentOf(new Account(queue, options, signal), queue, options, role);
  const entries = Object.entries(CHECKS);
  let done = 0;
  const run = async ([id, check]: (typeof entries)[number]): Promise<Check[]> => {
    const findings = await orSkipped(() => check(deployment));
    done++;
    // A pipeline that reads only the first finding of a check must not miss a failure.
    findings.sort((a, b) => WORST_FIRST.indexOf(a.status) - WORST_FIRST.indexOf(b.status));
    return findings.map((finding) => ({ id, ...finding }));
  };
  const results = await terminal.withProgress(
    () => ({ done, total: entries.length, label: 'checking' }),
    () => Promise.all(entries.map(run)),
  );
  signal.throwIfAborted();

  const checks = results.flat();
  await (options.json ? terminal.printJson({ checks }) : printReport(checks, terminal));
  return checks.some(({ status }) => status === 'fail' || (options.strict && status === 'warn'))
    ? FAILED
    : DONE;
}
