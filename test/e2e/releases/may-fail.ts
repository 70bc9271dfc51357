/** Released tests that expect a wrong result. */
export interface MayFail {
  release: string;
  file: string;
  /** Their full names, with those of their `describe` blocks. */
  tests: string[];
  /** Matches the message that they fail with, so that no other failure hides behind the entry. */
  failsWith: RegExp;
  wrongResult: string;
  /** They may pass too. */
  dependsOnTiming?: true;
}

const SENT_BACK =
  'Healthy records that did not fit in memory were sent back. The wrapper handles them in parts.';

/** A listed test that passes, or is not there, fails the run. */
export const MAY_FAIL: MayFail[] = [
  {
    release: 'd5ccbcf',
    file: 'test/consumer/health.test.ts',
    tests: ['does not exist', 'does not exist, with a timeout given', 'has no region'].map(
      (fault) => `a consumer whose queue ${fault} logs an error with the remedy, and is unhealthy`,
    ),
    failsWith: /\+ +"reason": "queue"/,
    wrongResult: 'None. It lists all members of ConsumerHealth, which has gained reason.',
  },
  ...['1d6cf9f', 'd5ccbcf'].map((release) => ({
    release,
    file: 'test/lambda/entry-points.test.ts',
    tests: ['enrichedMessageFromS3 works on copies and returns the result'],
    failsWith: /\+ +"contentType"/,
    wrongResult: 'None. It lists all members of PayloadInfo, which has gained contentType.',
  })),
  ...['1d6cf9f', 'd5ccbcf'].map((release) => ({
    release,
    file: 'test/lambda/downloads.test.ts',
    tests: [
      'limits send back the records beyond the batch budget, and keep their payloads',
      'limits let the head of a FIFO group through when later records took the memory first',
    ],
    failsWith: /Received length: 1\b|\+ Array \[\]/,
    wrongResult: SENT_BACK,
  })),
  {
    release: 'd5ccbcf',
    file: 'test/consumer/memory.test.ts',
    tests: [
      'waiting for memory in a Lambda batch goes to the earliest records, whichever download answers first',
    ],
    failsWith: /\+ Array \[\]/,
    wrongResult: SENT_BACK,
  },
  {
    release: '1d6cf9f',
    file: 'test/processing/processor.test.ts',
    tests: [false, true].map(
      (fifo) => `NonRetryableError dead-letters the original message and keeps its payload (FIFO: ${fifo})`,
    ),
    failsWith: /sqs-large-message\.failure/,
    wrongResult: 'A dead letter did not say where it came from or why it failed. An added attribute does.',
  },
  {
    release: '1d6cf9f',
    file: 'test/processing/processor.test.ts',
    tests: ['runs each record on its payload, reports failures, and deletes only at the end'],
    failsWith: /quotes the secret payload/,
    wrongResult: "The log of a failed record left out the error's message, even one that quotes no body.",
  },
  {
    release: '1d6cf9f',
    file: 'test/simulation/simulation.test.ts',
    tests: ['the simulation notices a payload that is deleted too early'],
    failsWith: /No promise was broken/,
    wrongResult:
      'None. It needs a random fault to hit a large message, and timing decides where faults fall.',
    dependsOnTiming: true,
  },
  {
    release: 'd5ccbcf',
    file: 'interop/cli/doctor.test.ts',
    tests: ['with a filter on attributes', 'with a filter that admits pointers'],
    failsWith: /"body-filters": "warn"/,
    wrongResult: "A mapping's filter on attributes passed, although a mapping can filter only on the body.",
  },
  {
    release: 'd5ccbcf',
    file: 'interop/cli/doctor.test.ts',
    tests: ['the fix for a short rule outlasts a chain of dead-letter queues'],
    failsWith: /ExpirationInDays: 65/,
    wrongResult: 'The advised lifecycle rule left no time for a redrive, unlike that of the construct.',
  },
  {
    release: 'd5ccbcf',
    file: 'interop/cli/redrive.test.ts',
    tests: [
      'on a FIFO queue fails when what is hidden may match, but not once it has all that was asked for',
    ],
    failsWith: /About 25 messages left/,
    wrongResult: 'A redrive said that 15 messages were left in a queue that had 25.',
  },
  {
    release: 'd5ccbcf',
    file: 'test/lambda/wiring.test.ts',
    tests: ['decorator', 'middleware', 'wrapper'].flatMap((entry) =>
      ["an input transformer's object", 'a parsed body in a field'].map(
        (place) => `the ${entry} refuses a pointer in ${place}, unless its format is off`,
      ),
    ),
    failsWith: /resolved instead of rejected/,
    wrongResult:
      'An event that only quotes a pointer was refused. The first release passed it to the handler.',
  },
  {
    release: 'd5ccbcf',
    file: 'test/sending/bodies.test.ts',
    tests: ['a body that JSON would empty is refused, with what to pass: a class with private fields'],
    failsWith: /Expected a rejection/,
    wrongResult: 'An instance with no provable data was refused. The first release sent it.',
  },
  {
    release: 'd5ccbcf',
    file: 'test/sending/bodies.test.ts',
    tests: [
      'awaits and then makes the body',
      'makes a stream',
      'awaits and, after many small bodies, makes large ones',
      'awaits and makes bodies of 32 MiB from the start',
    ].map((how) => `a stream whose uploads hang holds about 64 MiB when middleware ${how}`),
    // On a busy machine, making all those bodies outlasts the test's time limit.
    failsWith: /expect\(received\)\.toBe|Exceeded timeout/,
    wrongResult:
      'Unknown body sizes were estimated, which hung some streams, and middleware that gathers messages.',
  },
];
