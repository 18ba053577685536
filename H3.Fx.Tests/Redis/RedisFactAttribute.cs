namespace H3.Fx.Tests.Redis;

/// <summary>A test that needs redis-server, and is skipped without it.</summary>
internal sealed class RedisFactAttribute : FactAttribute
{
    public RedisFactAttribute() =>
        Skip = RedisServer.Executable is null ? "redis-server is not on PATH. Install it to run this test." : null;
}
