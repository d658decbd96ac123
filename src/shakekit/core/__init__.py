"""Units, errors, the formula language and the definition of each intensity measure."""
