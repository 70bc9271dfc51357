import { toError } from '../base/errors.js';

const CERTIFICATE_REFUSED = /CERT|^UNABLE_TO_VERIFY/;

export const CONNECTION_REMEDY = "Check the client's endpoint and the network.";

/** Whether Node gave this error before there was a connection to write to. */
export function isConnectionFailure(error: unknown): boolean {
  const { code = '', syscall, errors } = toError(error) as NodeJS.ErrnoException & { errors?: unknown };
  // Node tries each address of a name, and reports them together.
  if (Array.isArray(errors) && errors.length > 0) return errors.every(isConnectionFailure);
  return syscall === 'connect' || syscall === 'getaddrinfo' || CERTIFICATE_REFUSED.test(code);
}
