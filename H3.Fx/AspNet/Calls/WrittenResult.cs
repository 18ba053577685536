using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>The result for an answer that ASP.NET Core code writes by itself.</summary>
internal static class WrittenResult
{
    /// <summary>
    /// How classic middleware's cache remembers a body's kind. It is stored with the response, and never sent.
    /// </summary>
    public const string KindHeader = "H3Fx-Body-Kind";

    /// <summary>A body that is complete already needs no stream, and an empty error takes the app's shape.</summary>
    public static Result Of(CapturedCall call, Result head)
    {
        var written = call.Context.Response.Written;
        written.EndWith(call.Running);
        var type = head.Headers[HeaderNames.ContentType] ?? "";
        var whole = written.TakeWhole();
        var body = whole is null ? new Result.Stream(new WrittenSource(_ => written), type)
            : whole is [] && head.Status >= 400 && call.Exchange.Route.Errors is not null ? Result.Error(head.Status)
            : whole is [] && type is "" ? Result.NoContent()
            : Result.Bytes(whole, type);
        var kind = head.Headers[KindHeader];
        head = head.WithoutHeader(HeaderNames.ContentType).WithoutHeader(KindHeader);
        return body.WithHeadOf(body is Result.Error ? head.WithoutHeader(HeaderNames.ContentLength) : head)
            .WithBodyKind(kind);
    }
}
