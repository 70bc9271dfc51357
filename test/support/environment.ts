import { useDummyAccount } from '../../scripts/emulator.js';

useDummyAccount();
