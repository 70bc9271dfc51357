import { useDummyAccount } from './emulators/dummy-account.js';

useDummyAccount();
