import { isSendMocked } from '../queue/sqs-client.js';
import type { Log } from '../telemetry/logging.js';
import { nextTurn } from '../time/timers.js';

const MOCKED =
  'largeMessagePlugin does nothing while a mock replaces the send method of SQSClient, because no middleware runs. See "Mocking the SDK" in sqs-large-message/docs/recipes.md.';

/**
 * Under such a mock the plugin is never called, so it can look only now. A test file imports the module that makes the
 * client before it sets up its mock, hence the second look. Never rejects.
 */
export async function warnIfMocked(log: Log): Promise<void> {
  if (!isSendMocked()) await nextTurn();
  if (isSendMocked()) await log('warn', MOCKED);
}
