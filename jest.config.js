import { availableParallelism } from 'node:os';

/** The least share of lines and of branches, in percent, that the tests must run in each folder of `src`. */
const COVERAGE = {
  lambda: [95, 90],
  message: [95, 90],
  processing: [95, 90],
  reading: [95, 90],
  consumer: [98, 93],
  idempotency: [100, 89],
  ladder: [97, 90],
  otel: [95, 82],
  plugin: [97, 86],
  pointer: [96, 92],
  queue: [96, 80],
  sending: [98, 94],
  store: [95, 87],
  testing: [96, 93],
  webhook: [97, 87],
};

export default {
  roots: ['<rootDir>/test/unit', '<rootDir>/test/integration'],
  testMatch: ['**/*.test.ts'],
  testTimeout: 60_000,
  // Jest would run one file at a time on two cores, and leave them idle whenever a test waits.
  maxWorkers: Math.min(availableParallelism() + 1, 8),
  // The `cdk` suite gates its own folder, `cli` runs in other processes, and `entry` only exports.
  collectCoverageFrom: ['src/**/*.ts', '!src/{cli,cdk,entry}/**'],
  coverageReporters: ['text-summary', 'json-summary', 'html'],
  coverageThreshold: {
    ...Object.fromEntries(
      Object.entries(COVERAGE).map(([folder, [lines, branches]]) => [
        `./src/${folder}/`,
        { lines, branches },
      ]),
    ),
    // The rest together: base, aws, telemetry, time and runtime.
    global: { lines: 98, branches: 90 },
  },
  setupFiles: ['<rootDir>/test/support/environment.ts'],
  extensionsToTreatAsEsm: ['.ts'],
  moduleNameMapper: {
    '^sqs-large-message$': '<rootDir>/src/entry/index.ts',
    '^sqs-large-message/(.*)$': '<rootDir>/src/entry/$1.ts',
    '^(\\.{1,2}/.*)\\.js$': '$1',
  },
  transform: {
    '\\.ts$': [
      '@swc/jest',
      {
        jsc: {
          target: 'es2022',
          parser: { syntax: 'typescript', decorators: true },
          transform: { legacyDecorator: true },
        },
      },
    ],
  },
};
