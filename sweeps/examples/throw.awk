# Throws a ball with a speed and an angle, and prints how far it misses, plus a price for speed.
BEGIN {
    speed = ARGV[1]
    vx = speed * cos(ARGV[2])
    vy = speed * sin(ARGV[2])
    for (dt = 0.002; y >= 0; y += vy * dt) {
        drag = 0.02 * sqrt(vx * vx + vy * vy)
        vx -= drag * vx * dt
        vy -= (9.81 + drag * vy) * dt
        x += vx * dt
    }
    printf "%.17g\n", (x - 40) ^ 2 + speed / 10
}
