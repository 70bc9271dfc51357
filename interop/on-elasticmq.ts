// Runs Jest with ElasticMQ as SQS: on the tests that depend on how SQS delivers, or with this script's arguments.
import { useDummyAccount } from '../scripts/dummy-account.js';
import { startElasticMq } from './elasticmq.js';
import { runJestOn } from './run-jest.js';

const TESTS = ['test/sqs-behaviours', 'test/consumer/', 'test/ladder/', 'test/processing/', 'test/.*plugin'];

useDummyAccount();
const given = process.argv.slice(2);
const elasticMq = await startElasticMq();
try {
  process.exitCode = await runJestOn(elasticMq.port, given.length > 0 ? given : TESTS);
} finally {
  await elasticMq.stop();
}
