import { installCdk } from '../../scripts/install-cdk.js';
import { startElasticMq } from '../support/emulators/elasticmq.js';
import { startMoto } from '../support/emulators/moto.js';
import type { Server } from '../support/emulators/router.js';
import { installCommand } from './cli/install-command.js';

/** One run of Jest. */
export interface Suite {
  /** Patterns of its test files. */
  tests: string[];
  /** Further arguments of Jest. */
  flags?: string[];
  /** Starts the emulator that takes the place of fauxqs. */
  emulator?(): Promise<Server>;
  /** Installs what it needs, and gives variables for its tests. */
  prepare?(): Promise<Record<string, string>>;
}

const QUEUE_COMMANDS = 'e2e/cli/(peek|redrive|send)';

/** In the order in which they start. */
export const SUITES: Record<string, Suite> = {
  package: { tests: ['e2e/package/'] },
  runtime: { tests: ['e2e/runtime/', 'e2e/cold-start/'] },
  deployment: { tests: ['e2e/deployment/'] },
  simulation: { tests: ['e2e/simulation/'] },
  releases: { prepare: installCdk, tests: ['e2e/releases/(ci|harness)'], flags: ['--verbose'] },
  moto: {
    emulator: startMoto,
    tests: [
      'integration/(sqs-behaviours|written-formats|sending/|ladder/)',
      'integration/lambda/(formats|deletion|frameworks)',
      'integration/processing/processor',
      'integration/consumer/(consumer|hosting).test',
    ],
  },
  elasticmq: {
    emulator: startElasticMq,
    tests: ['integration/(sqs-behaviours|consumer/|ladder/|processing/|.*plugin)'],
  },
  peers: { emulator: startMoto, tests: ['e2e/peers.test'] },
  cli: { prepare: installCommand, tests: [QUEUE_COMMANDS, 'e2e/cli/usage'] },
  'cli-elasticmq': { prepare: installCommand, emulator: startElasticMq, tests: [QUEUE_COMMANDS] },
  doctor: { prepare: installCommand, emulator: startMoto, tests: ['e2e/cli/doctor'] },
  cdk: { prepare: installCdk, tests: ['e2e/cdk/'], flags: ['--modulePaths=test/e2e/cdk/node_modules'] },
  tracers: { tests: ['e2e/tracers.test'] },
  commands: { tests: ['e2e/commands.test'] },
};
