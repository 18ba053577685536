using Microsoft.AspNetCore.Http;

namespace H3.Fx;

public static partial class ResultFactories
{
    extension(Result)
    {
        /// <summary>
        /// Whatever an ASP.NET Core delegate answers, as a result that middleware can see and change. It runs as soon
        /// as the handler has returned, and what it writes is sent under the stream laws.
        /// </summary>
        public static Result Capture(RequestDelegate answer) =>
            Result.Defer(e => CapturedCall.RunAsync(e, Handler.Pass, answer));
    }
}
