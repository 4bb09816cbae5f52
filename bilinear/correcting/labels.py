"""What a budget calls each kind of source. For display only."""

from bilinear.uncertainty import Kind

OF_STANDARDS = {
    Kind.noise: "readings of the standards",
    Kind.scatter: "readings of the standards",
    Kind.offset: "drift or reconnection of the standards",
    Kind.contact: "contact of the standards",
    Kind.linearity: "linearity at the standards",
}
OF_DEVICE = {
    Kind.noise: "reading of the device",
    Kind.rounding: "last digit of the device's reading",
    Kind.offset: "drift or reconnection of the device",
    Kind.contact: "contact of the device",
    Kind.linearity: "linearity at the device",
    Kind.interpolation: "interpolation",
}
