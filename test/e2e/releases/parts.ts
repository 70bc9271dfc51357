import { RELEASES } from '../../../scripts/api/releases.js';

/** The first release had no construct and no command. */
export const RELEASES_WITH_TOOLS = RELEASES.slice(1);

/** Test files of a release that run together. */
export type Part = 'lambda' | 'steady' | 'timed' | 'cdk' | 'cli' | 'doctor';

/** The first row that matches a file decides. One with no part is left out. */
const FILES: [pattern: RegExp, part: Part | undefined][] = [
  // These test the release's scripts and the emulator, not the package.
  [/^test\/(checks\/|simulation\/audit|sqs-behaviours)/, undefined],
  // These build or pack the checkout that they are in, or need other people's programs installed in it.
  [/^interop\/[^/]+$/, undefined],
  [/^interop\/cdk\//, 'cdk'],
  [/^interop\/cli\/doctor/, 'doctor'],
  [/^interop\/cli\//, 'cli'],
  [/^test\/lambda\/(busy-processor|downloads|managed-instances)/, 'timed'],
  [/^test\/(lambda\/|samples)/, 'lambda'],
  // No test in these races a clock.
  [
    /^test\/(errors|written-formats|telemetry\/|testing\/|webhook\/ids|processing\/(dead-letters|logs))/,
    'steady',
  ],
  [/^test\/sending\/(attributes|endpoints|fan-out|fields-beside|other-services)/, 'steady'],
  [/^/, 'timed'],
];

/** The part that runs a test file, given by its path in the release. */
export const partOf = (file: string): Part | undefined => FILES.find(([pattern]) => pattern.test(file))?.[1];
