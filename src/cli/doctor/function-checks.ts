import { advisedVisibility, busySeconds } from '../../queue/function-visibility.js';
import { nameIn } from '../arn.js';
import { type Finding, fail, forEach, ok, warn } from './check.js';
import type { Deployment } from './deployment.js';
import { setQueueAttribute } from './queue-checks.js';
import { allows } from './role-policies.js';

const MIN_MEMORY_MB = 256;
const SAMPLE_KEY = '00000000-0000-4000-8000-000000000000';

/** Does Lambda heed the failures that a function reports? */
export async function checkPartialFailures({ mappings }: Deployment): Promise<Finding[]> {
  return forEach(await mappings(), ({ functionName, FunctionResponseTypes, UUID }) =>
    FunctionResponseTypes?.includes('ReportBatchItemFailures')
      ? ok(`The mapping of ${functionName} has ReportBatchItemFailures.`)
      : fail(
          `The mapping of ${functionName} lacks ReportBatchItemFailures, so Lambda deletes the records that the function reports as failed. That is safe only if its code sets reportBatchItemFailures: false.`,
          `aws lambda update-event-source-mapping --uuid ${UUID} --function-response-types ReportBatchItemFailures`,
        ),
  );
}

/** Do messages stay hidden for as long as a function may work on them? */
export async function checkVisibilityTimeout({ mappings, queue, settings }: Deployment): Promise<Finding[]> {
  const { visibilitySeconds } = settings;
  return forEach(await mappings(), async (mapping) => {
    const { functionName, readFunction, showsDurability, MaximumBatchingWindowInSeconds } = mapping;
    const { Timeout = 3, DurableConfig: { ExecutionTimeout = 0 } = {} } = await readFunction();
    const busy = busySeconds(Timeout, ExecutionTimeout);
    const limit =
      busy > Timeout ? `an execution timeout of ${ExecutionTimeout} s` : `a timeout of ${Timeout} s`;
    const unseen = showsDurability
      ? ''
      : " A durable function's execution timeout would count, but reading it needs a newer @aws-sdk/client-lambda.";
    const window = MaximumBatchingWindowInSeconds ?? 0;
    const advised = advisedVisibility(busy, window);
    const facts = `The visibility timeout is ${visibilitySeconds} s; ${functionName} has ${limit} and a batching window of ${window} s.${unseen}`;
    if (visibilitySeconds >= advised) return ok(facts);
    const fix = setQueueAttribute(queue.url, 'VisibilityTimeout', advised);
    return visibilitySeconds < busy + window
      ? fail(`${facts} A message can be delivered again while it is being handled.`, fix)
      : warn(`${facts} AWS advises six timeouts and the window, to leave room for throttling.`, fix);
  });
}

/** Has a function the memory, and so the share of a processor, to read payloads? */
export async function checkMemory({ mappings }: Deployment): Promise<Finding[]> {
  return forEach(await mappings(), async ({ functionName, readFunction }) => {
    const { MemorySize = 128, FunctionName } = await readFunction();
    if (MemorySize >= MIN_MEMORY_MB) return ok(`${functionName} has ${MemorySize} MB.`);
    return warn(
      `${functionName} has ${MemorySize} MB, which leaves little room for payloads and gives it ${Math.round(MemorySize / 17.69)}% of a processor.`,
      `aws lambda update-function-configuration --function-name ${FunctionName} --memory-size 1024`,
    );
  });
}

/** May a function's role read and delete payloads? Only advice: other kinds of policy have a say too. */
export async function checkRolePermissions(deployment: Deployment): Promise<Finding[]> {
  const { mappings, statementsOf, senders, settings } = deployment;
  return forEach(await mappings(), async ({ readFunction }) => {
    const { Role = '' } = await readFunction();
    const statements = await statementsOf(Role);
    const { name } = await deployment.bucket();
    const bucketArn = `arn:${settings.arn.split(':')[1]}:s3:::${name}`;
    const objects = `${bucketArn}/${senders.keyPrefix ?? ''}`;
    const missing = [
      ...['s3:GetObject', 's3:DeleteObject'].filter(
        (action) => !allows(statements, action, objects + SAMPLE_KEY),
      ),
      ...['s3:ListBucket'].filter((action) => !allows(statements, action, bucketArn)),
    ];
    const limits = "Conditions, permissions boundaries, and the bucket's and key's policies were not read.";
    if (missing.length === 0)
      return ok(`Role ${nameIn(Role)} allows reading, deleting and listing in ${name}. ${limits}`);
    const policy = {
      Version: '2012-10-17',
      Statement: [{ Effect: 'Allow', Action: missing, Resource: [bucketArn, `${objects}*`] }],
    };
    const prefix =
      senders.keyPrefix === undefined ? ' If the senders have a keyPrefix, pass --key-prefix.' : '';
    return warn(
      `Role ${nameIn(Role)} does not seem to allow ${missing.join(', ')} in ${name}. ${limits}${prefix}`,
      `aws iam put-role-policy --role-name ${nameIn(Role)} --policy-name payloads-${name} --policy-document '${JSON.stringify(policy).replaceAll("'", '\\u0027')}'`,
    );
  });
}
