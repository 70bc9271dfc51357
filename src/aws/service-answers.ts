/** What the service said when it did not take a message or a request. */
export interface ServiceError {
  code: string;
  message: string;
}

/** The service's answer for one entry. */
export type Answer =
  | { messageId: string; sequenceNumber?: string | undefined; serviceError?: undefined }
  | { serviceError: ServiceError; senderFault: boolean };

/** The answers to one request, in the order of its entries. One that the service left out is `undefined`. */
export interface Answers {
  answers: (Answer | undefined)[];
  /** The SDK's output, which tells whether it repeated the request. */
  output: unknown;
}

interface Accepted {
  Id?: string | undefined;
  MessageId?: string | undefined;
  SequenceNumber?: string | undefined;
}

/** The output of any batch request to SQS or SNS. */
export interface BatchOutput {
  Successful?: Accepted[] | undefined;
  Failed?: { Id?: string; SenderFault?: boolean; Code?: string; Message?: string }[] | undefined;
}

/** Reads the output of a single send to SQS or SNS. */
export function singleAnswer(output: Accepted | undefined): Answers {
  return {
    answers: [{ messageId: output?.MessageId ?? '', sequenceNumber: output?.SequenceNumber }],
    output,
  };
}

/** Reads the output of a batch request whose entry ids were their indexes. */
export function batchAnswers(output: BatchOutput | undefined): Answers {
  const answers: Answer[] = [];
  for (const { Id, MessageId = '', SequenceNumber } of output?.Successful ?? []) {
    answers[Number(Id)] = { messageId: MessageId, sequenceNumber: SequenceNumber };
  }
  for (const { Id, SenderFault = false, Code = '', Message = '' } of output?.Failed ?? []) {
    answers[Number(Id)] = { serviceError: { code: Code, message: Message }, senderFault: SenderFault };
  }
  return { answers, output };
}
