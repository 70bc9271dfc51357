import { installCdk } from '../../scripts/install-cdk.js';
import { startElasticMq } from '../support/emulators/elasticmq.js';
import { startMoto } from '../support/emulators/moto.js';
import type { Server } from '../support/emulators/router.js';
import { installCommand, installLocalCommand } from './cli/install-command.js';

/** One run of Jest. */
export interface Suite {
  /** Patterns of its test files. */
  tests: string[];
  /** Further arguments of Jest. */
  flags?: string[];
  /** Its tests race a real clock, so no other suite runs beside it. */
  alone?: true;
  /** Starts the emulator that takes the place of fauxqs. */
  emulator?(): Promise<Server>;
  /** Installs what it needs, and gives variables for its tests. */
  prepare?(): Promise<Record<string, string> | undefined>;
}

/** In percent. jest.config.js has the other folders. */
const CDK_COVERAGE = { lines: 99, branches: 95 };
const QUEUE_COMMANDS = 'e2e/cli/(peek|redrive|delete|send)';
const ON_LIGHT_TRANSPORT = {
  '^sqs-large-message(/middleware)?$': '<rootDir>/test/support/light-entry.ts',
  '^sqs-large-message/(.*)$': '<rootDir>/src/entry/$1.ts',
  '^(\\.{1,2}/.*)\\.js$': '$1',
};

/** They start in this order, but those that run alone wait for the rest. */
export const SUITES: Record<string, Suite> = {
  package: { tests: ['e2e/package/'] },
  runtime: { tests: ['e2e/runtime/'] },
  'cold-start': { alone: true, tests: ['e2e/cold-start/'] },
  deployment: { tests: ['e2e/deployment/'] },
  simulation: { alone: true, tests: ['e2e/simulation/'] },
  releases: { prepare: installCdk, tests: ['e2e/releases/(ci|harness)'], flags: ['--verbose'] },
  moto: {
    emulator: startMoto,
    tests: [
      // What the library relies on SQS to do.
      'integration/sqs-behaviours',
      // How S3 stores bytes, metadata and parts, and how it deletes and refuses keys.
      'integration/(written-formats|lambda/(formats|deletion)|sending/producer).test',
      // The limits of SQS and SNS on sizes, attributes and batches, and what a topic delivers.
      'integration/sending/(attributes|batch|fan-out|plugin).test',
      // Receive counts, FIFO order and redrive policies.
      'integration/(consumer/consumer|ladder/(ladder|attempts)|processing/dead-letters).test',
    ],
  },
  elasticmq: {
    alone: true,
    emulator: startElasticMq,
    tests: [
      // What the library relies on SQS to do.
      'integration/sqs-behaviours',
      // A poll that was cut off still takes a message, which uses up a receive.
      'integration/consumer/(attempts|consumer).test',
      // What comes back after a visibility timeout, and what an outdated receipt handle does.
      'integration/(consumer/late-work|sending/plugin).test',
      // How an extension, and a last receive, hold up against another clock.
      'integration/(consumer|ladder)/visibility.test',
      // Receive counts along redrive policies, and what a dead-letter queue accepts.
      'integration/(ladder/(ladder|attempts)|processing/(processor|dead-letters)).test',
    ],
  },
  light: {
    tests: [
      'e2e/light/',
      'integration/lambda/(checksums|connections|deletion|digests|downloads|entry-points|formats|lazy-function|verdicts).test',
    ],
    flags: [`--moduleNameMapper=${JSON.stringify(ON_LIGHT_TRANSPORT)}`],
  },
  peers: { emulator: startMoto, tests: ['e2e/peers.test'] },
  cli: { prepare: installCommand, tests: [QUEUE_COMMANDS, 'e2e/cli/(usage|credentials|kms)'] },
  'cli-elasticmq': { prepare: installCommand, emulator: startElasticMq, tests: [QUEUE_COMMANDS] },
  local: { prepare: installLocalCommand, tests: ['e2e/cli/(invoke|dev)'] },
  doctor: { prepare: installCommand, emulator: startMoto, tests: ['e2e/cli/doctor'] },
  cdk: {
    prepare: installCdk,
    tests: ['e2e/cdk/'],
    flags: [
      '--modulePaths=test/e2e/cdk/node_modules',
      '--coverage',
      '--collectCoverageFrom=src/cdk/*.ts',
      `--coverageThreshold=${JSON.stringify({ global: CDK_COVERAGE })}`,
    ],
  },
  tracers: { tests: ['e2e/tracers.test'] },
  powertools: { tests: ['e2e/powertools.test'] },
  commands: { tests: ['e2e/commands.test'] },
};
