import { CLASS_NAME } from '../pointer/formats/aws.js';
import { WARM_UP_ACCESS } from '../reading/preload.js';
import { shouldPreload } from '../runtime/loading.js';
import { CHANNELS } from '../telemetry/channels.js';
import { runInLambda } from './lambda-batch.js';
import {
  type AccessFor,
  type LambdaSettings,
  lambdaSettings,
  type SqsLargeMessageOptions,
} from './lambda-options.js';

/** The settings of an entry point that is made once. In the init phase it has Node compile an invocation's code too. */
export function settingsWithWarmUp(
  owner: string,
  options: SqsLargeMessageOptions | undefined,
  accessFor: AccessFor,
): LambdaSettings {
  const settings = lambdaSettings(owner, options, accessFor);
  // By then the rest of the user's module has run, and has turned on its telemetry.
  if (shouldPreload(options?.preload)) queueMicrotask(warmUpInvocation);
  return settings;
}

const POINTER = `["${CLASS_NAME}",{"s3BucketName":"a","s3Key":"a"}]`;

let isWarm = false;

/**
 * Runs one event with a large record and one with a small record, unless telemetry would see them. The init phase may
 * end before the first has been read, so the second is there to reach the steps after reading.
 */
function warmUpInvocation(): void {
  if (isWarm || Object.values(CHANNELS).some(({ isObserved }) => isObserved)) return;
  isWarm = true;
  const logger = { warn(): void {}, error(): void {} };
  const settings = lambdaSettings('', { preload: false, logger }, () => WARM_UP_ACCESS);
  for (const body of [POINTER, ''])
    runInLambda({ Records: [{ messageId: 'warm-up', body }] }, undefined, settings, { handle() {} }).catch(
      () => {},
    );
}
