import { advisedVisibility, busySeconds } from '../../queue/function-visibility.js';
import { type Finding, fail, forEach, ok, warn } from './check.js';
import type { Deployment } from './deployment.js';
import { setQueueAttribute } from './queue-checks.js';

const MIN_MEMORY_MB = 256;

/** Does Lambda heed the failures that a function reports? */
export async function checkPartialFailures({ account, mappings }: Deployment): Promise<Finding[]> {
  return forEach(await mappings(), ({ functionName, FunctionResponseTypes, UUID = '' }) =>
    FunctionResponseTypes?.includes('ReportBatchItemFailures')
      ? ok(`The mapping of ${functionName} has ReportBatchItemFailures.`)
      : fail(
          `The mapping of ${functionName} lacks ReportBatchItemFailures, so Lambda deletes the records that the function reports as failed. That is safe only if its code sets reportBatchItemFailures: false.`,
          account.awsCommand([
            'lambda',
            'update-event-source-mapping',
            '--uuid',
            UUID,
            '--function-response-types',
            'ReportBatchItemFailures',
          ]),
        ),
  );
}

/** Do messages stay hidden for as long as a function may work on them? */
export async function checkVisibilityTimeout({
  account,
  mappings,
  queue,
  settings,
}: Deployment): Promise<Finding[]> {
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
    const fix = setQueueAttribute(account, queue.url, 'VisibilityTimeout', advised);
    return visibilitySeconds < busy + window
      ? fail(`${facts} A message can be delivered again while it is being handled.`, fix)
      : warn(`${facts} AWS advises six timeouts and the window, to leave room for throttling.`, fix);
  });
}

/** Has a function the memory, and so the share of a processor, to read payloads? */
export async function checkMemory({ account, mappings }: Deployment): Promise<Finding[]> {
  return forEach(await mappings(), async ({ functionName, readFunction }) => {
    const { MemorySize = 128, FunctionName = '' } = await readFunction();
    if (MemorySize >= MIN_MEMORY_MB) return ok(`${functionName} has ${MemorySize} MB.`);
    return warn(
      `${functionName} has ${MemorySize} MB, which leaves little room for payloads and gives it ${Math.round(MemorySize / 17.69)}% of a processor.`,
      account.awsCommand([
        'lambda',
        'update-function-configuration',
        '--function-name',
        FunctionName,
        '--memory-size',
        '1024',
      ]),
    );
  });
}
