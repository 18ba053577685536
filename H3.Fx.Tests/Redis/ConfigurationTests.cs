namespace H3.Fx.Tests.Redis;

public class ConfigurationTests
{
    [Theory, InlineData(""), InlineData("ssl=true"), InlineData("ssl=perhaps")]
    public void A_bad_configuration_is_refused_at_once(string configuration) =>
        Assert.ThrowsAny<ArgumentException>(() => new RedisTopicStore(configuration));
}
