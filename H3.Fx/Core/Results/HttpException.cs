using Microsoft.AspNetCore.Http;

namespace H3.Fx;

/// <summary>An expected failure. Thrown from a handler or a source, it becomes its <see cref="Error"/>.</summary>
public class HttpException : Exception
{
    /// <summary>A failure with a status, and a detail and data that the client may see.</summary>
    public HttpException(int status, string? detail = null, object? data = null, Exception? innerException = null)
        : this(Result.Error(status, detail, data), innerException)
    {
    }

    /// <summary>A failure from a <c>Result.Error(...)</c>, with its headers and cookies.</summary>
    public HttpException(Result error, Exception? innerException = null)
        : base(null, innerException) =>
        Error = error as Result.Error ?? throw new ArgumentException("Expected a Result.Error.", nameof(error));

    /// <summary>The response that the client gets.</summary>
    public Result.Error Error { get; }

    /// <summary>The status code.</summary>
    public int Status => Error.Status;

    /// <inheritdoc/>
    public override string Message => Error.Detail ?? Error.Title;

    /// <summary>Whether its cause is in the log already, once and not for each request.</summary>
    internal virtual bool IsLogged => false;

    internal static HttpException TooLarge(string what, long limit) =>
        new(413, FormattableString.Invariant($"{what} is larger than the limit of {limit:N0} bytes."));

    /// <summary>Whether an exception is a deliberate answer, as opposed to a bug or an outage.</summary>
    internal static bool IsExpected(Exception exception) =>
        exception
            is BadHttpRequestException or HttpException { InnerException: null } or HttpException { Status: < 500 };
}
