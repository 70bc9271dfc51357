/** Why a function failed, in the fields that Lambda has for it. */
export interface FunctionError {
  errorType: string;
  errorMessage: string;
}

/** What a function's process is asked to do. */
export interface InvokeRequest {
  event: unknown;
  /** In milliseconds since 1970. */
  deadline: number;
}

/** What it answers, once it has loaded the module and after each invocation. */
export interface Reply {
  /** The response. */
  json?: string | undefined;
  error?: FunctionError | undefined;
  /** Lambda would end the process. */
  isFatal?: boolean | undefined;
}

/** The field that holds a reply. Node and the user's code can send messages too. */
export const REPLY_FIELD = 'sqs-large-message:reply';
