namespace H3.Fx;

/// <summary>
/// A topic's store cannot be reached, or the process holds as many topics as it may. A handler answers 503.
/// </summary>
public sealed class TopicUnavailableException : HttpException
{
    /// <summary>An outage. Clients may see the detail, so only the inner exception should name an address.</summary>
    public TopicUnavailableException(string detail, Exception? innerException = null)
        : base(503, detail, null, innerException)
    {
    }

    internal override bool IsLogged => true;
}

/// <summary>
/// Ends a subscription because messages are lost or no longer kept. Server-sent events carry a reset event instead.
/// </summary>
public sealed class TopicResetException : Exception
{
    internal TopicResetException() : base("The topic no longer has all that this subscriber has missed.") { }
}
