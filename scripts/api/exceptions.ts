/** A break that is meant. */
export interface Exception {
  release: string;
  /** Matches the lines that `check:api` would print. */
  breaks: RegExp;
  reason: string;
}

/** One that matches no break fails the check. */
export const EXCEPTIONS: Exception[] = [
  {
    release: '1d6cf9f',
    breaks: /: sqsLargeMessage\(\)\.\w+\(request\)\.event was unknown and is (SQS)?Event$/,
    reason:
      'Middy infers the event of a handler from its middleware, so unknown left that event with no type.',
  },
];
