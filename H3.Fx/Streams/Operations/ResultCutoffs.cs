namespace H3.Fx;

/// <summary>Ends a response before its source does.</summary>
public static class ResultCutoffs
{
    /// <summary>
    /// Ends a stream or a socket when a task does, and fails it if that does. A client that is sure to reconnect gets a
    /// clean end, and any other a broken transfer. It stays with the result when middleware maps or replaces its body.
    /// </summary>
    /// <param name="result">The result. One that is sent in a single write is not affected.</param>
    /// <param name="condition">Is called just before the body is opened, and cancelled when the response ends.</param>
    public static Result Until(this Result result, Func<CancellationToken, Task> condition)
    {
        ArgumentNullException.ThrowIfNull(result);
        ArgumentNullException.ThrowIfNull(condition);
        return result.WithCutoff(condition.Invoke);
    }
}
