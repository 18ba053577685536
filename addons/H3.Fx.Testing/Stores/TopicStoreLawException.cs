namespace H3.Fx.Testing;

/// <summary>A <see cref="TopicStore"/> broke its contract. The message gives the rule, and what happened.</summary>
public sealed class TopicStoreLawException : Exception
{
    internal TopicStoreLawException(string rule, string problem, Exception? cause)
        : base($"The store breaks this rule: {rule}{Environment.NewLine}{problem}", cause)
    {
    }
}
