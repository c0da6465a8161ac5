"""Controls, dialogs and threads that know nothing of segmentation."""
