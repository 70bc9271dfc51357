/** Why a chosen message stays where it is. The codes are part of `--json`. */
export type LeftCode =
  | 'PAYLOAD_MISSING'
  | 'PAYLOAD_UNCHECKED'
  | 'ORIGIN_UNKNOWN'
  | 'GROUP_BLOCKED'
  | 'REPLACE_FAILED'
  | 'SEND_FAILED'
  | 'DELETE_FAILED'
  | 'OUT_OF_TIME';

/** A chosen message cannot be moved. */
export class LeftError extends Error {
  override readonly name = 'LeftError';
  readonly code: LeftCode;
  /** Every other message would fare the same, so the command stops. */
  readonly endsRun: boolean;
  /** Its copy may have arrived all the same. */
  readonly inDoubt: boolean;

  constructor(
    code: LeftCode,
    reason: string,
    { endsRun = false, inDoubt = false }: Partial<Pick<LeftError, 'endsRun' | 'inDoubt'>> = {},
  ) {
    super(reason);
    this.code = code;
    this.endsRun = endsRun;
    this.inDoubt = inDoubt;
  }
}
