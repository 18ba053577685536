namespace H3.Fx.Proxy;

/// <summary>The 502 and 504 errors. Only the inner exception, which is logged, may contain an address.</summary>
internal static class GatewayErrors
{
    public static HttpException Failed(Exception? cause) =>
        new(502, "The upstream server gave no usable answer.", innerException: cause);

    public static HttpException TimedOut(TimeSpan limit) => new(
        504,
        "The upstream server took too long.",
        innerException: new TimeoutException($"The upstream made no progress for {limit}."));
}
