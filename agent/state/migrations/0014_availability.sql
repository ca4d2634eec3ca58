-- Timelines say what is available.
DROP TABLE availability;
