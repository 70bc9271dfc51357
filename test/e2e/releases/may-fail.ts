/** A released test that expects a wrong result. */
export interface MayFail {
  release: string;
  file: string;
  /** Its full name, with those of its `describe` blocks. */
  test: string;
  /** Part of the message that it fails with, so that no other failure hides behind the entry. */
  failsWith: string;
  wrongResult: string;
}

/** Each must fail. One that passes, or is not there, fails the run. */
export const MAY_FAIL: MayFail[] = [
  ...[false, true].map((fifo) => ({
    release: '1d6cf9f',
    file: 'test/processing/processor.test.ts',
    test: `NonRetryableError dead-letters the original message and keeps its payload (FIFO: ${fifo})`,
    failsWith: 'sqs-large-message.failure',
    wrongResult:
      'A dead letter did not say where it came from or why it failed. An added attribute now does.',
  })),
];
